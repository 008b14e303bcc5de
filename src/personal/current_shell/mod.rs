//! `module load`, `module unload` and `activate`: code that changes the shell in which the user types.
//!
//! Modules are bash, so they run in a child bash, and `recording` notes what each one changes.
//! `state` keeps those changes in a variable of the user's shell, so that they can be undone.

mod activate;
mod change;
mod code;
mod commands;
mod completions;
mod environment;
mod list;
mod recording;
mod shell;
mod state;
mod variables;

use anyhow::{Result, ensure};

pub use activate::{activate, enter};
pub use shell::Shell;

use super::modules::Modules;
use super::name::Name;
use crate::direnv::log;
use crate::direnv::packing::Packed;
use code::Code;
use environment::Environment;
use recording::Recording;
use state::State;

/// Code that loads the modules `names`, and those that they use, into `shell`.
pub fn load(names: &[Name], shell: Shell) -> Result<String> {
    let old = State::current()?;
    let mut state = old.clone();
    let mut environment = Environment::current();

    let mut missing = names.to_vec();
    missing.retain(|name| !old.has(name));
    if !missing.is_empty() {
        let recording = Recording::make(&missing, &old.names(), environment.project.as_ref())?;
        apply(recording, shell, &mut state, &mut environment);
    }
    state.set_loaded_by_name(names, true);
    finish(&old, &state, environment, shell)
}

/// Code that unloads the modules `names` from `shell`, and those that nothing needs any longer.
pub fn unload(names: &[Name], shell: Shell) -> Result<String> {
    let old = State::current()?;
    let mut state = old.clone();
    let mut environment = Environment::current();

    for name in names {
        if !old.has(name) {
            explain_not_loaded(name)?;
        }
    }
    state.set_loaded_by_name(names, false);
    let gone = state.take_unneeded();
    for change in state.take_changes_of(&gone) {
        environment.undo(&change);
    }
    environment.reload_project_if_it_misses(&gone)?;
    for name in names {
        if let Some(user) = state.user_of(name) {
            log::raw(format!(
                "nixkeep: module {name} stays until {user}, which uses it, is unloaded"
            ));
        }
    }
    finish(&old, &state, environment, shell)
}

/// Unloading a module twice is no error. Unloading one that cannot be unloaded is.
fn explain_not_loaded(name: &Name) -> Result<()> {
    ensure!(
        !name.is_loaded(),
        "module {name} was loaded by an .envrc or by `nixkeep module run`, and goes when you leave that"
    );
    Modules::open()?.must_exist(name)?;
    log::raw(format!("nixkeep: module {name} is not loaded"));
    Ok(())
}

/// Makes the recorded changes, and notes them in `state`.
fn apply(recording: Recording, shell: Shell, state: &mut State, environment: &mut Environment) {
    for seen in recording.changes {
        if shell.reserves(&seen.variable) {
            log::raw(format!(
                "nixkeep: module {}: skipped {}, which is the shell's own",
                seen.module, seen.variable
            ));
            continue;
        }
        state.changes.push(environment.apply(&seen));
    }
    state.modules.extend(recording.modules);
    for (user, dependency) in recording.uses {
        state.note_use(&user, dependency);
    }
}

/// Code that takes a shell from the state `old` to `new`.
fn finish(old: &State, new: &State, environment: Environment, shell: Shell) -> Result<String> {
    let mut code = Code::new(shell);
    environment.write(&mut code, old, new)?;
    let (old_aliases, new_aliases) = (old.aliases(), new.aliases());
    if !old_aliases.is_empty() || !new_aliases.is_empty() {
        code.define_names_library();
        code.change_aliases(&old_aliases, &new_aliases);
    }
    Ok(code.finish())
}
