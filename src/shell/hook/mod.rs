//! Runs a dev shell's `shellHook` in a subshell, and carries over what it has changed. `run.sh` is the bash side.

mod changes;
pub mod state;

use std::collections::BTreeSet;
use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use regex_lite::Regex;

use super::Hook;
use super::names::words;
use super::script::{Script, is_function_name};
use super::variables::{self, Caller};
use crate::util::BestEffort;

pub use changes::changes;

const RUNNER: &str = include_str!("run.sh");
const LOOKOUT: &str = include_str!("lookout.sh");
/// Builtins that start nothing, and cannot end bash.
const PLAIN_COMMANDS: [&str; 2] = ["echo", "export"];
/// Every way to put a second command on a line, to match files, or to make an expansion fatal, has one of these.
const SIGNS_OF_MORE: [char; 10] = [';', '&', '|', '(', '`', '*', '?', '[', '<', '>'];
/// The lookout takes a few milliseconds for this many commands.
const USUAL_BUDGET: u32 = 200;
/// `exec PROGRAM` at the start of a command. `direnv exec`, `(exec …)` and `exec 9>file` are no match.
const EXEC_OF_PROGRAM: &str =
    r"(?m)(^|[;&|{)]|\b(then|else|do|builtin|command)|=\S*[ \t])[ \t]*\bexec[ \t]+[^0-9<>&{\s]";

/// Whether `hook` only sets variables and prints text, as many do. It then means the same in the load's own
/// shell, where it takes no time.
pub fn is_plain(hook: &str) -> bool {
    let is_plain_line = |line: &str| match line.split_whitespace().next() {
        Some(word) => word.starts_with('#') || PLAIN_COMMANDS.contains(&word),
        None => true,
    };
    !hook.contains(SIGNS_OF_MORE)
        && hook.lines().all(is_plain_line)
        && !words(hook).any(variables::needs_care)
}

/// Writes the run of a hook that `is_plain`, without strict_env's options.
pub fn write_plain_run(script: &mut Script) {
    script.code("set +eu; eval \"$shellHook\"\n");
    script.code("[[ $_nixkeep_flags != *[eu]* ]] || set \"-${_nixkeep_flags//[^eu]/}\"\n");
}

/// Writes the functions that run a hook. `code` is the hook, and the bodies of the functions that it has `named`.
pub fn write_runner(script: &mut Script, code: &str, named: &BTreeSet<&str>, caller: Caller) {
    let mut other_words = BTreeSet::from_iter(words(code));
    other_words.retain(|word| !named.contains(word) && is_function_name(word));
    if runs_unseen_code(code) {
        other_words.clear();
    }
    let budget = lookout_budget(code);
    script.assign("_nixkeep_run_budget", budget.to_string());
    script.assign(
        "_nixkeep_run_folder",
        temporary_folder(caller).unwrap_or_default(),
    );
    script.array("_nixkeep_run_words=", other_words);
    script.array("_nixkeep_run_named=", named);
    script.code(RUNNER);
    if budget > 0 {
        script.code(LOOKOUT);
    }
}

/// Spares the runner a `mktemp`, where the script is about to run once. The runner has the folder removed.
fn temporary_folder(caller: Caller) -> Option<PathBuf> {
    if caller("DIRENV_IN_ENVRC").is_none() || caller("_NIXKEEP_HOOKS").is_some() {
        return None;
    }
    let mut builder = tempfile::Builder::new();
    builder
        .prefix("nix-shell.")
        .permissions(Permissions::from_mode(0o700));
    let folder = builder.tempdir_in(
        caller("TMPDIR")
            .filter(|it| !it.is_empty())
            .unwrap_or("/tmp".into()),
    );
    Some(folder.best_effort("make a temporary folder")?.keep())
}

fn runs_unseen_code(code: &str) -> bool {
    let has_computed_name = |command: &str| {
        let is_keyword = |word: &&str| ["{", "!", "if", "then", "else", "do"].contains(word);
        let name = command.split_whitespace().find(|word| !is_keyword(word));
        name.is_some_and(|name| name.contains('$') && !name.contains('='))
    };
    words(code).any(|word| ["source", ".", "eval"].contains(&word))
        || code.split(['\n', ';', '&', '|']).any(has_computed_name)
}

pub fn write_run(script: &mut Script, hook: Hook) {
    script.code("_nixkeep_hook\n");
    script.code(match hook {
        Hook::RunOrFail | Hook::RunBeforeExec => {
            "((_nixkeep_run_status == 0)) || return $_nixkeep_run_status 2>/dev/null || exit $_nixkeep_run_status\n"
        }
        _ => "[[ $_nixkeep_run_status == 0 || $- != *e* ]] || return $_nixkeep_run_status\n",
    });
}

/// How many of the commands of `code` the lookout is to see.
fn lookout_budget(code: &str) -> u32 {
    if !runs_unseen_code(code) && !words(code).any(|word| word == "exec" || word == "trap") {
        return 0;
    }
    let starts_program = || Regex::new(EXEC_OF_PROGRAM).is_ok_and(|exec| exec.is_match(code));
    if code.contains("exec") && starts_program() {
        return u32::MAX;
    }
    USUAL_BUDGET
}

#[cfg(test)]
mod tests {
    use super::{USUAL_BUDGET, is_plain, lookout_budget};

    #[test]
    fn only_a_hook_that_can_start_and_end_nothing_is_plain() {
        assert!(is_plain(
            "# Set-up\n  export A=\"$PWD/a\"\n\necho 'Hello!'\n"
        ));
        for hook in [
            "echo; exit",
            "echo $(serve)",
            "A=1 exec zsh",
            "echo ${A?}",
            "echo\n. ./x",
            "echo *.c",
            "export TMPDIR=x",
            "export cmd=x",
        ] {
            assert!(!is_plain(hook), "{hook}");
        }
    }

    #[test]
    fn only_a_hook_that_plainly_starts_a_program_in_its_place_is_watched_to_the_end() {
        assert_eq!(lookout_budget("for f in ./*; do execute $f; done"), 0);
        for hook in [". ./x", "exec 9>f", "direnv exec . x", "a=$(exec cat f)"] {
            assert_eq!(lookout_budget(hook), USUAL_BUDGET, "{hook}");
        }
        for hook in ["a\n  exec zsh", "a && exec $SHELL", "A=1 exec zsh"] {
            assert_eq!(lookout_budget(hook), u32::MAX, "{hook}");
        }
    }
}
