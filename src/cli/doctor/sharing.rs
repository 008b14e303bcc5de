//! Checks that a published shell can reach this machine, if it looks for one.

use std::path::Path;

use anyhow::Result;

use super::check::Check;
use super::library::Library;
use crate::direnv;
use crate::nix::Nix;
use crate::nix::binary_cache::Trouble;
use crate::nix::settings::{self, Settings};
use crate::share::{Key, Substituters, url};
use crate::util::BestEffort;

const NAME: &str = "sharing";
/// The host of Nix's own cache, to which nobody can publish. Its key is named after it.
const OFFICIAL_CACHE: &str = "cache.nixos.org";

/// `project` is the folder of the `.envrc` that applies here.
pub fn check(project: Option<&Path>, library: &Library) -> Option<Check> {
    let envrc = project.and_then(|dir| std::fs::read_to_string(dir.join(".envrc")).ok());
    let envrc = envrc.unwrap_or_default();
    let code = envrc.lines().filter_map(|line| line.split('#').next());
    let words = Vec::from_iter(code.flat_map(|line| line.split([' ', '\t', ';', '&'])));
    if !is_on(&words, library) {
        return None;
    }
    let check = check_substituters(&Nix::find().ok()?).best_effort("check the substituters")?;
    let has_own_substituters = words.iter().any(|word| word.contains("substituters"));
    if has_own_substituters && !check.ok {
        let detail = "on, with substituters that the .envrc sets, which are not checked";
        return Some(Check::passed(NAME, detail));
    }
    Some(check)
}

/// `words` are those of the `.envrc`. The variable wins over the function, as it does in a load.
fn is_on(words: &[&str], library: &Library) -> bool {
    let mut assignments = words.iter().rev();
    let assigned = assignments.find_map(|word| word.strip_prefix("NIXKEEP_SHARED="));
    let value = assigned.or(library.answer("NIXKEEP_SHARED"));
    match value.unwrap_or_default().trim_matches(['"', '\'']) {
        "" => words.contains(&"nixkeep_shared") || library.answer("shared").is_some(),
        value => direnv::turns_on(value),
    }
}

fn list(urls: &[String]) -> String {
    Vec::from_iter(urls.iter().map(|it| url::show(it))).join(", ")
}

fn failed(problem: &str, fix: &str) -> Result<Check> {
    Ok(Check::failed(NAME, format!("on, but {problem}"), fix))
}

fn has_own_key(settings: &Settings) -> bool {
    let mut keys = settings.get("trusted-public-keys").split_whitespace();
    keys.any(|key| !key.starts_with(OFFICIAL_CACHE))
}

fn check_substituters(nix: &Nix) -> Result<Check> {
    let in_system_file = format!("in {}", settings::system_config_file().display());
    let for_daemon = format!("{in_system_file}, and restart the daemon");
    let settings = Settings::all();
    // Nix's own answer would also be "false" while there is no internet.
    if settings.get("substitute") == "false" {
        let fix = "remove `substitute = false` from nix.conf";
        return failed("Nix asks no substituter", fix);
    }
    let scratch = tempfile::tempdir()?;
    let mut substituters = Substituters::new(nix, None, scratch.path())?;
    let urls = &mut substituters.urls;
    urls.retain(|url| !url.contains(OFFICIAL_CACHE));
    if urls.is_empty() {
        let fix = format!(
            "add your team's cache to `extra-substituters`, and its key to \
             `extra-trusted-public-keys`, {in_system_file}"
        );
        return failed("no substituter is a cache that you can publish to", &fix);
    }

    let mut ignored = vec![];
    let mut are_keys_ignored = false;
    let transfers = substituters.try_through_daemon()?;
    for (url, transfer) in substituters.urls.iter().zip(transfers) {
        if transfer.has_met(Trouble::IgnoredSubstituter) {
            ignored.push(url.clone());
        }
        are_keys_ignored |= transfer.has_met(Trouble::IgnoredKeys);
    }
    if !ignored.is_empty() {
        let problem = format!(
            "the daemon will ignore the substituter {}, since you are not a trusted user",
            list(&ignored)
        );
        let fix = format!("add it to `extra-substituters` or `trusted-substituters` {for_daemon}");
        return failed(&problem, &fix);
    }

    substituters.find_down(Key::UNUSED, Path::new("/"))?;
    let mut up = substituters.urls;
    up.retain(|url| !substituters.down.contains(url));
    let unreachable = format!("{} cannot be reached", list(&substituters.down));
    if up.is_empty() {
        let fix = "check its URL in nix.conf, your credentials and the network";
        return failed(&format!("the substituter {unreachable}"), fix);
    }

    let needs_key =
        settings.get("require-sigs") != "false" && !up.iter().any(|it| url::is_trusted(it));
    let add_key = "add the cache's key to `extra-trusted-public-keys`";
    if needs_key && are_keys_ignored && !has_own_key(&Settings::of_system()) {
        let problem = "the daemon will ignore your keys, since you are not a trusted user";
        return failed(problem, &format!("{add_key} {for_daemon}"));
    }
    if needs_key && !are_keys_ignored && !has_own_key(&settings) {
        let problem = "Nix trusts no key that a substituter's records could be signed with";
        return failed(problem, &format!("{add_key} {in_system_file}"));
    }
    let mut detail = format!("on, through {}", list(&up));
    if !substituters.down.is_empty() {
        detail += &format!("; {unreachable}");
    }
    Ok(Check::passed(NAME, detail))
}
