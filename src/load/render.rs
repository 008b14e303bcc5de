//! Turns a load's outcome into the bash that the shim evals.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::commands;
use super::outcome::{Outcome, Shell, State, Verdict};
use crate::direnv::{self, log};
use crate::nix::{Dialect, Environment, StorePath};
use crate::shell::{DevShell, Hook, Script};

/// Returns the exit status of the `use` line. `dir` is the folder of the `.envrc`.
pub fn render(script: &mut Script, dir: &Path, outcome: &Outcome) -> u8 {
    export_state(script, outcome.verdict.state());
    commands::put_on_path(script);

    let has_failed = outcome.verdict.state() == State::Failed && !direnv::shim().is_inspection;
    if has_failed {
        report_failure(outcome);
        if outcome.shell.is_none() || !direnv::shim().allows_fallback {
            return 1;
        }
        script.code("export NIX_DIRENV_DID_FALLBACK=1\n");
    }
    if let Some(shell) = &outcome.shell
        && let Err(error) = dev_shell(script, dir, shell, outcome.verdict)
    {
        log::error(format!("{error:#}"));
        return 1;
    }
    crate::personal::after_dev_shell(script);
    0
}

fn export_state(script: &mut Script, own: State) {
    let earlier_name = direnv::shim().earlier_state.as_deref();
    let earlier = State::ALL
        .into_iter()
        .find(|it| Some(it.name()) == earlier_name);
    let state = own.max(earlier.unwrap_or(own));
    script.assign("_nixkeep_state", state.name());
    script.export("NIXKEEP_STATE", state.name());
}

fn report_failure(outcome: &Outcome) {
    let consequence = if outcome.shell.is_none() {
        "there is no earlier shell to fall back on"
    } else if direnv::shim().allows_fallback {
        "falling back to the last good shell"
    } else {
        "nix_direnv_disallow_fallback rules out the last good shell"
    };
    if outcome.verdict == Verdict::StillFailed {
        log::status(format!(
            "nothing has changed since the last evaluation (see `nixkeep log`); {consequence}"
        ));
    } else {
        log::error(format!("evaluation failed; {consequence}"));
    }
}

fn dev_shell(script: &mut Script, dir: &Path, shell: &Shell, verdict: Verdict) -> Result<()> {
    let environment = Environment::read(&shell.environment)?;
    let dev_shell = DevShell::new(&environment, dir, &shell.redirects, &shell.dialect);
    let dev_shell = dev_shell.numbered(direnv::shim().line_number);
    let hook = match verdict {
        Verdict::Inspected(_) => Hook::Skip,
        _ => Hook::Run,
    };
    let refused = dev_shell.render(
        script,
        &shell.environment,
        &|name| std::env::var_os(name),
        hook,
    );
    if verdict.has_made_shell() && !refused.is_empty() {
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
    let path = StorePath::holding(Path::new(path)).context("not a store path")?;
    let environment = Environment::read(&path)?;
    let mut script = Script::default();
    // Dialects differ only in their variables.
    let dialect = Dialect::default();
    let dev_shell = DevShell::new(&environment, Path::new(folder), &[], &dialect);
    dev_shell.fetch(&mut script, &name.to_string_lossy())?;
    Ok(script)
}
