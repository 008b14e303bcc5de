//! `nixkeep reload` and `nix-direnv-reload`

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;

use super::{exit_code, project};
use crate::load::{Report, State};
use crate::user;

pub fn run() -> Result<ExitCode> {
    reload(&project::find()?)
}

/// `nix-direnv-reload` belongs to the project that put it on PATH, wherever it is called from.
pub fn run_for_loaded() -> Result<ExitCode> {
    let envrc = user::path_variable("DIRENV_FILE").filter(|file| file.is_file());
    envrc
        .as_deref()
        .and_then(Path::parent)
        .map_or_else(run, reload)
}

fn reload(dir: &Path) -> Result<ExitCode> {
    let reports = project::reload(dir)?;
    let has_failed = |report: &Report| report.state == State::Failed || report.is_unstored;
    Ok(exit_code(!reports.iter().any(has_failed)))
}
