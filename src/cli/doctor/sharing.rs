//! Checks that a published shell can reach this machine, if it looks for one.

use std::path::Path;

use super::check::Check;
use super::library::Library;
use crate::direnv;
use crate::nix::{Nix, settings};
use crate::share::readiness::{self, Readiness};
use crate::share::url;
use crate::util::BestEffort;

const NAME: &str = "sharing";

/// `project` is the folder of the `.envrc` that applies here.
pub fn check(project: Option<&Path>, library: &Library) -> Option<Check> {
    let envrc = project.and_then(|dir| std::fs::read_to_string(dir.join(".envrc")).ok());
    let envrc = envrc.unwrap_or_default();
    let code = envrc.lines().filter_map(|line| line.split('#').next());
    let words = Vec::from_iter(code.flat_map(|line| line.split([' ', '\t', ';', '&'])));
    if !is_on(&words, library) {
        return None;
    }
    let readiness = readiness::check(&Nix::find().ok()?).best_effort("check the substituters")?;
    let has_own_substituters = words.iter().any(|word| word.contains("substituters"));
    if has_own_substituters && !matches!(readiness, Readiness::Ready { .. }) {
        let detail = "on, with substituters that the .envrc sets, which are not checked";
        return Some(Check::passed(NAME, detail));
    }
    Some(describe(readiness))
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

fn describe(readiness: Readiness) -> Check {
    let system_file = settings::system_config_file();
    let system_file = system_file.display();
    let for_daemon = format!("in {system_file}, and restart the daemon");
    let (problem, fix) = match readiness {
        Readiness::Ready { up, down } => {
            let mut detail = format!("on, through {}", list(&up));
            if !down.is_empty() {
                detail += &format!("; {} cannot be reached", list(&down));
            }
            return Check::passed(NAME, detail);
        }
        Readiness::SubstitutionIsOff => (
            "Nix asks no substituter".into(),
            "remove `substitute = false` from nix.conf".into(),
        ),
        Readiness::NoSubstituter => (
            "no substituter is a cache that you can publish to".into(),
            format!(
                "add your team's cache to `extra-substituters`, and its key to \
                 `extra-trusted-public-keys`, in {system_file}"
            ),
        ),
        Readiness::IgnoredByDaemon(urls) => (
            format!(
                "the daemon will ignore the substituter {}, since you are not a trusted user",
                list(&urls)
            ),
            format!("add it to `extra-substituters` or `trusted-substituters` {for_daemon}"),
        ),
        Readiness::AllDown(urls) => (
            format!("the substituter {} cannot be reached", list(&urls)),
            "check its URL in nix.conf, your credentials and the network".into(),
        ),
        Readiness::NoKey {
            is_ignored_by_daemon: true,
        } => (
            "the daemon will ignore your keys, since you are not a trusted user".into(),
            format!("add the cache's key to `extra-trusted-public-keys` {for_daemon}"),
        ),
        Readiness::NoKey { .. } => (
            "Nix trusts no key that a substituter's records could be signed with".into(),
            format!("add the cache's key to `extra-trusted-public-keys` in {system_file}"),
        ),
    };
    Check::failed(NAME, format!("on, but {problem}"), fix)
}
