//! `nixkeep activate`. It prints the prompt hooks in `shells/`. Whenever direnv has changed the shell,
//! those undo what the last project brought, and eval what `enter` prints.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;

use super::code::Code;
use super::environment::{WATCHES_VARIABLE, outdated_watches};
use super::shell::Shell;
use super::state::State;
use super::{commands, completions};
use crate::direnv::LoadedProject;
use crate::direnv::packing::Packed;
use crate::personal::bytes::Text;
use crate::personal::definitions::Definitions;
use crate::personal::offer::{self, Aliases};
use crate::util::{Digest, process};

const TOO_OLD: &str = "if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] < 404)); then
  echo \"nixkeep: activate needs bash 4.4 or newer, and this is $BASH_VERSION\" >&2
else
";

/// The code for a shell's startup file.
pub fn activate(shell: Shell) -> Result<String> {
    let mut hooks = Code::new(shell);
    hooks.code(match shell {
        Shell::Bash | Shell::Zsh => "_nixkeep_program=",
        Shell::Fish => "set -g _nixkeep_program ",
    });
    let binary = process::nixkeep_binary()?;
    hooks.word(binary.as_os_str().as_bytes()).code("\n");
    hooks.define_names_library();
    hooks.code(match shell {
        Shell::Bash => include_str!("shells/activate.sh"),
        Shell::Zsh => include_str!("shells/activate.zsh"),
        Shell::Fish => include_str!("shells/activate.fish"),
    });
    hooks.set_variable(offer::WANTED, Some(&Text::new(b"1")));
    if let Some(project) = LoadedProject::current() {
        // A project that was loaded without this has offered nothing, and must load again.
        if !offer::is_wanted() {
            hooks.set_variable(WATCHES_VARIABLE, Some(&outdated_watches()));
        }
        completions::forget_inherited(&mut hooks, &project);
    }
    if shell != Shell::Bash {
        return Ok(hooks.finish());
    }
    // An older bash, as macOS has, could not even parse the hooks.
    let mut code = Code::new(shell);
    code.code(TOO_OLD).call("  eval", [hooks.finish()]);
    code.code("fi\n");
    Ok(code.finish())
}

/// Code that gives a shell all that its variables stand for.
pub fn enter(shell: Shell) -> Result<String> {
    let mut code = Code::new(shell);
    let project = LoadedProject::current();
    // The shell leaves all as it is if the code is what it got last time.
    code.code(&format!("# {}\n", fingerprint(project.as_ref())));
    // A child shell lacks the aliases of `module load`, and the last project may have hidden some.
    code.change_aliases(&Aliases::new(), &State::current()?.aliases());
    let definitions = Definitions::current()?;
    for var in &definitions.vars {
        if !shell.reserves(&var.name) {
            code.call("_nixkeep_lazy_variable", [&var.name]);
        }
    }
    // direnv's own note says what an allowed `.envrc` has loaded.
    if let Some(project) = project {
        commands::write(&mut code, &project.unpack()?, &definitions);
        completions::write(&mut code, &project);
    }
    Ok(code.finish())
}

/// Changes with all that a fetched value may depend on, and at `direnv reload`, which touches the `.envrc`.
/// A reload that a watched file has caused for nothing must not ask for a password again.
fn fingerprint(project: Option<&LoadedProject>) -> String {
    let mut variables = project.map(|it| it.inside.clone()).unwrap_or_default();
    variables.remove(WATCHES_VARIABLE);
    let envrc = variables.get("DIRENV_FILE").map(Path::new);
    let touched = envrc.and_then(|file| file.metadata().ok()?.modified().ok());
    let loaded = std::env::var_os(State::VARIABLE);
    Digest::of([format!("{variables:?} {touched:?} {loaded:?}")]).short()
}
