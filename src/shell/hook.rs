//! Writes the run of a dev shell's `shellHook`.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ffi::OsStr;

use super::script::Script;
use super::variables::{Caller, KEPT, TEMP_VARIABLES};
use crate::nix::Environment;

const SUPERVISOR: &str = include_str!("supervise.sh");
/// Builtins that start nothing, and cannot end bash.
const HARMLESS_COMMANDS: [&str; 4] = ["alias", "echo", "export", "unset"];
/// Every way to put a second command on a line, or to make an expansion fatal, has one of these.
const RISKY_SIGNS: [char; 9] = [';', '&', '|', '(', '`', '?', '[', '<', '>'];

/// What a hook names, directly or through the functions that it names.
#[derive(Default)]
pub struct Needs {
    pub functions: BTreeSet<String>,
    temporary_folder: bool,
}

impl Needs {
    pub fn of(hook: &str, environment: &Environment) -> Self {
        let ends_word = |letter: char| !letter.is_alphanumeric() && !"_-".contains(letter);
        let mut needs = Self::default();
        let mut pending = vec![Cow::Borrowed(hook)];
        while let Some(code) = pending.pop() {
            for word in code.split(ends_word) {
                needs.temporary_folder |= TEMP_VARIABLES.contains(&word);
                if !needs.functions.contains(word)
                    && let Some(body) = environment.function(word)
                {
                    needs.functions.insert(word.to_owned());
                    pending.push(body);
                }
            }
        }
        needs
    }
}

/// Whether `hook` only sets variables and prints text, as many do. To supervise it would only take time.
fn is_harmless(hook: &str) -> bool {
    let is_harmless_line = |line: &str| match line.split_whitespace().next() {
        Some(word) => word.starts_with('#') || HARMLESS_COMMANDS.contains(&word),
        None => true,
    };
    !hook.contains(RISKY_SIGNS) && hook.lines().all(is_harmless_line)
}

/// `data_dirs` is the value of XDG_DATA_DIRS before the hook.
pub fn write(script: &mut Script, hook: &str, needs: &Needs, caller: Caller, data_dirs: &OsStr) {
    // Hooks count on Nix's temporary folder. Where the caller has none, one lasts as long as the hook.
    let mut missing = vec![];
    if needs.temporary_folder {
        missing.extend(TEMP_VARIABLES.iter().filter(|name| caller(name).is_none()));
    }
    if !missing.is_empty() {
        make_temporary_folder(script, &missing);
    }
    if needs.functions.is_empty() && is_harmless(hook) {
        script.code("_nixkeep_run_hook || :\n");
    } else {
        script
            .code(SUPERVISOR)
            .code("_nixkeep_supervise_hook || :\n");
    }
    if !missing.is_empty() {
        script.code("[[ -z $_nixkeep_temp ]] || command -p rm -rf -- \"$_nixkeep_temp\" || :\n");
    }

    let (set, unset): (Vec<_>, Vec<_>) = KEPT.iter().partition(|name| caller(name).is_some());
    script.call("unset -v", unset);
    for name in set {
        script.export(name, caller(name).unwrap_or_default());
    }
    script.code("[[ ${XDG_DATA_DIRS:-} == ").word(data_dirs);
    script.code(" ]] || _nixkeep_eval data-dirs \"${XDG_DATA_DIRS:-}:$nix_saved_XDG_DATA_DIRS\"\n");
}

/// Makes a folder, and names it in each of `variables`.
fn make_temporary_folder(script: &mut Script, variables: &[&str]) {
    script.code("if _nixkeep_temp=$(command -p mktemp -d \"${TMPDIR:-/tmp}/nix-shell.XXXXXX\"); ");
    script.code("then export");
    for name in variables {
        script.code(&format!(" {name}=\"$_nixkeep_temp\""));
    }
    script.code("; fi\n");
}

#[cfg(test)]
mod tests {
    use super::is_harmless;

    #[test]
    fn only_a_hook_that_can_start_and_end_nothing_goes_unsupervised() {
        assert!(is_harmless(
            "# Set-up\n  export A=\"$PWD/a\"\n\necho 'Hello!'\n"
        ));
        for hook in [
            "exec zsh",
            "echo; exit",
            "echo $(serve)",
            "A=1 exec zsh",
            "echo ${A?}",
            "echo\n. ./x",
        ] {
            assert!(!is_harmless(hook), "{hook}");
        }
    }
}
