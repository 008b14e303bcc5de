//! Turns a load's outcome into the bash that the shim evals.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::commands;
use super::context::{Load, Mode};
use super::outcome::{Outcome, Shell, State};
use super::settle::Note;
use crate::direnv::log;
use crate::nix::{Environment, StorePath};
use crate::shell::{DevShell, Script, merge_data_dirs};
use crate::util::variable;

pub fn render(script: &mut Script, load: &Load, outcome: &Outcome, wants_settling: bool) {
    let earlier = State::ALL
        .into_iter()
        .find(|state| variable("_nixkeep_state").as_deref() == Some(state.name()));
    let state = earlier
        .max(Some(outcome.state))
        .unwrap_or(outcome.state)
        .name();
    script
        .assign("_nixkeep_state", state)
        .export("NIXKEEP_STATE", state);
    script
        .code("_nixkeep_loads+=(")
        .word(Note::text(load, outcome))
        .code(")\n");
    if let Some(dir) = commands::folder() {
        let is_on_path = std::env::var_os("PATH")
            .is_some_and(|path| std::env::split_paths(&path).any(|entry| entry == dir));
        if !is_on_path {
            script
                .code("export PATH=")
                .word(dir)
                .code("${PATH:+:$PATH}\n");
        }
    }

    let has_failed = outcome.state == State::Failed && load.mode != Mode::Inspect;
    let shell = outcome
        .shell
        .as_ref()
        .filter(|_| !has_failed || load.allows_fallback);
    if has_failed {
        report_failure(outcome, shell.is_some());
        script.code(if shell.is_some() {
            "export NIX_DIRENV_DID_FALLBACK=1\n"
        } else {
            ""
        });
    }
    let is_broken = shell.is_some_and(|shell| {
        dev_shell(script, load, shell, outcome.has_evaluated)
            .inspect_err(|error| log::error(format!("{error:#}")))
            .is_err()
    });
    if wants_settling && load.mode != Mode::Inspect {
        script.code("_nixkeep_defer _nixkeep_settle || _nixkeep_settle || :\n");
    }
    script.code(if is_broken || has_failed && shell.is_none() {
        "return 1\n"
    } else {
        "return 0\n"
    });
}

fn report_failure(outcome: &Outcome, falls_back: bool) {
    let consequence = match (falls_back, outcome.shell.is_some()) {
        (true, _) => "falling back to the last good shell",
        (false, true) => "nix_direnv_disallow_fallback rules out the last good shell",
        (false, false) => "there is no earlier shell to fall back on",
    };
    match outcome.is_repeat {
        true => log::status(format!(
            "nothing has changed since the last evaluation (see `nixkeep log`); {consequence}"
        )),
        false => log::error(format!("evaluation failed; {consequence}")),
    }
}

fn dev_shell(script: &mut Script, load: &Load, shell: &Shell, is_new: bool) -> Result<()> {
    let environment = Environment::read(&shell.environment)?;
    let number = variable("_nixkeep_number")
        .and_then(|number| number.parse().ok())
        .unwrap_or(0);
    let dev_shell = DevShell::new(&environment, &load.site.cwd, &shell.redirects).numbered(number);
    let refused = dev_shell.render(
        script,
        &shell.environment,
        &|name| std::env::var_os(name),
        load.mode != Mode::Inspect,
    );
    if is_new && !refused.is_empty() {
        log::error(format!(
            "left out of the shell, since bash cannot hold them: {refused:?}"
        ));
    }
    Ok(())
}

/// `nixkeep hook function ENVIRONMENT FOLDER NAME`: the body that a stub stands for.
pub fn function(args: &[OsString]) -> Result<Script> {
    let [path, folder, name] = args else {
        bail!("expected an environment, a folder and a name")
    };
    let environment =
        Environment::read(&StorePath::holding(Path::new(path)).context("not a store path")?)?;
    let mut script = Script::default();
    DevShell::new(&environment, Path::new(folder), &[])
        .define(&mut script, &name.to_string_lossy())?;
    Ok(script)
}

/// `nixkeep hook data-dirs LIST`: tidies XDG_DATA_DIRS after a hook that changed it.
pub fn data_dirs(lists: &[OsString]) -> Script {
    let mut script = Script::default();
    script.export(
        "XDG_DATA_DIRS",
        merge_data_dirs(&Vec::from_iter(lists.iter().map(OsString::as_os_str))),
    );
    script
}
