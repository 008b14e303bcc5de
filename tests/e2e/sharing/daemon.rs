//! A user whom the daemon does not trust, so that it ignores their settings.

use std::net::TcpListener;

use super::*;

pub struct Daemon {
    process: Child,
    /// Its client, with sharing on.
    pub user: Sandbox,
}

impl Daemon {
    /// `settings` are the system's. The daemon trusts nobody, and takes the team's key.
    pub fn start(user: &Sandbox, settings: &str) -> Self {
        let key = user.read("../team.public");
        let usual = user.read("../nix/conf/nix.conf");
        user.write(
            "../nix/system/nix.conf",
            format!("{usual}trusted-users =\ntrusted-public-keys = {key}\n{settings}\n"),
        );
        let system = user.with(
            "NIX_CONF_DIR",
            &format!("{}/nix/system", user.root.display()),
        );
        let socket = user.root.join("nix/state/daemon-socket/socket");
        std::fs::remove_file(&socket).ok();
        let mut daemon = system.command("nix-daemon");
        daemon.env("XDG_CACHE_HOME", user.home(".cache/daemon"));
        let process = daemon.stderr(Stdio::null()).spawn().unwrap();
        eventually("the daemon listens", || socket.exists());
        let user = system
            .with("NIX_REMOTE", "daemon")
            .with("NIXKEEP_SHARED", "1");
        Self { process, user }
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

/// The URL of a server that has stopped.
pub fn dead_url(user: &Sandbox) -> String {
    Server::start(user).url.clone()
}

#[test]
fn a_substituter_that_is_down_hides_no_other() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    publish(&project, &team.url);
    let never_answers = TcpListener::bind("127.0.0.1:0").unwrap();
    let silent = format!("http://{}", never_answers.local_addr().unwrap());
    for down in [dead_url(&project), silent] {
        team.forget_machine();
        let settings = format!("substituters = {down}?priority=1 {}", team.folder());
        let daemon = Daemon::start(&project, &settings);
        downloads(&daemon.user, "1");
        let printed = daemon.user.sh("nixkeep publish").ok();
        assert!(printed.contains("-nixkeep-record"), "{printed}");
    }
}

#[test]
fn what_the_daemon_remembers_of_the_cache_does_not_count() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let server = Server::start(&project);
    let settings = format!("substituters = {}", server.url);
    let first = record_at(&publish(&project, &team.url), 0);
    set_value(&project, "2");
    let environment = publish(&project, &team.url)["environment"].clone();
    evict(&project, "-env");
    team.park("runner");

    // It learns of a record that is then replaced, and of a lack that is then mended.
    let daemon = Daemon::start(&project, &settings);
    daemon.user.sh(&format!("nix-store --realise {first}")).ok();
    let lacking = daemon
        .user
        .sh(&format!("nix-store --realise {environment}"));
    assert_ne!(lacking.code, Some(0));
    drop(daemon);
    team.park("laptop");

    team.resume("runner");
    evict(&project, "record");
    publish(&project, &team.url);
    team.resume("laptop");
    downloads(&Daemon::start(&project, &settings).user, "2");
}

#[test]
fn a_cache_that_only_the_daemon_knows_is_asked() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    publish(&project, &team.url);
    team.forget_machine();
    let daemon = Daemon::start(&project, &format!("substituters = {}", team.folder()));
    let in_container = daemon
        .user
        .with("NIX_CONF_DIR", &project.env["NIX_CONF_DIR"]);
    downloads(&in_container, "1");
}
