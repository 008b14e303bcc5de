//! Writes the run of a dev shell's `shellHook`.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ffi::OsStr;

use super::script::Script;
use super::variables::{Caller, KEPT, TEMP_VARIABLES};
use crate::nix::Environment;

const RUN: &str = "_nixkeep_run_hook || :\n";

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

/// `data_dirs` is the value of XDG_DATA_DIRS before the hook.
pub fn write(script: &mut Script, needs: &Needs, caller: Caller, data_dirs: &OsStr) {
    // Hooks count on Nix's temporary folder. Where the caller has none, one lasts as long as the hook.
    let mut missing = vec![];
    if needs.temporary_folder {
        missing.extend(TEMP_VARIABLES.iter().filter(|name| caller(name).is_none()));
    }
    if missing.is_empty() {
        script.code(RUN);
    } else {
        write_with_temporary_folder(script, &missing);
    }

    let (set, unset): (Vec<_>, Vec<_>) = KEPT.iter().partition(|name| caller(name).is_some());
    script.call("unset -v", unset);
    for name in set {
        script.export(name, caller(name).unwrap_or_default());
    }
    script.code("[[ ${XDG_DATA_DIRS:-} == ").word(data_dirs);
    script.code(" ]] || _nixkeep_eval data-dirs \"${XDG_DATA_DIRS:-}:$nix_saved_XDG_DATA_DIRS\"\n");
}

/// Runs the hook with a new folder in each of `variables`.
fn write_with_temporary_folder(script: &mut Script, variables: &[&str]) {
    script.code("if _nixkeep_temp=$(command -p mktemp -d \"${TMPDIR:-/tmp}/nix-shell.XXXXXX\"); ");
    script.code("then export");
    for name in variables {
        script.code(&format!(" {name}=\"$_nixkeep_temp\""));
    }
    script.code("; fi\n").code(RUN);
    script.code("[[ -z $_nixkeep_temp ]] || command -p rm -rf -- \"$_nixkeep_temp\" || :\n");
}
