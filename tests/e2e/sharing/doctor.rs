//! What `nixkeep doctor` says about sharing.

use super::daemon::{Daemon, dead_url};
use super::*;

/// Whether the check passes, and its text. `None` if there is none.
fn finding(user: &Sandbox) -> Option<(bool, String)> {
    let report = user.sh("nixkeep doctor --json").json();
    let mut checks = report["checks"].as_array().unwrap().iter();
    let check = checks.find(|check| check["name"] == "sharing")?;
    Some((check["ok"] == true, check["detail"].to_string()))
}

#[track_caller]
fn finds(user: &Sandbox, is_ok: bool, text: &str) {
    let (ok, detail) = finding(user).expect("sharing is on");
    assert!(ok == is_ok && detail.contains(text), "{ok}: {detail}");
}

#[test]
fn it_knows_each_way_to_turn_sharing_on() {
    let user = Sandbox::new();
    assert_eq!(finding(user.envrc("# nixkeep_shared\nuse flake")), None);
    finds(&user.with("NIXKEEP_SHARED", "1"), false, "no substituter");
    finds(
        user.envrc("export NIXKEEP_SHARED=1"),
        false,
        "no substituter",
    );
    finds(user.envrc("nixkeep_shared"), false, "no substituter");
    assert_eq!(finding(&user.with("NIXKEEP_SHARED", "0")), None);
    let emptied = "export NIXKEEP_SHARED=\nnixkeep_shared";
    finds(user.envrc(emptied), false, "no substituter");
    user.write(user.home(".config/direnv/direnvrc"), "nixkeep_shared");
    finds(user.envrc(""), false, "no substituter");
}

#[test]
fn it_says_why_no_substituter_can_serve() {
    let user = Sandbox::new();
    let team = Team::new(&user);
    let (cache, dead) = (team.folder(), dead_url(&user));
    finds(&team.trusting("team", &cache), true, &cache);
    finds(&team.trusting("team", &dead), false, "cannot be reached");
    let both = team.trusting("team", &format!("{dead} {cache}"));
    finds(&both, true, &format!("{dead} cannot be reached"));
    let with = |config: String| both.with("NIX_CONFIG", &config);
    finds(&with(format!("substituters = {cache}")), false, "no key");
    finds(
        &with(format!("substituters = {cache}?trusted=1")),
        true,
        "on",
    );
    let off = format!("substituters = {cache}\nsubstitute = false");
    finds(&with(off), false, "asks no substituter");
}

#[test]
fn it_says_when_the_daemon_will_ignore_the_substituter() {
    let user = Sandbox::new();
    let cache = Team::new(&user).folder();
    let own = format!("extra-substituters = {cache}");
    let daemon = Daemon::start(&user, "");
    let client = daemon.user.with("NIX_CONFIG", &own);
    finds(
        &client,
        false,
        &format!("will ignore the substituter {cache}"),
    );
    drop(daemon);
    let _daemon = Daemon::start(&user, &format!("trusted-substituters = {cache}"));
    finds(&client, true, &cache);
}
