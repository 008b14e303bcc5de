//! `nixkeep reload` and `nix-direnv-reload`

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail};

use super::{loader, project};
use crate::load::{State, Summary};
use crate::{direnv, user};

pub fn run() -> Result<ExitCode> {
    reload(&project::find()?, None)
}

/// `nix-direnv-reload` belongs to the project that put it on PATH, wherever it is called from.
pub fn run_for_loaded() -> Result<ExitCode> {
    loader::undo_projects();
    let envrc = user::path_variable("DIRENV_FILE").filter(|file| file.is_file());
    match envrc.as_deref().and_then(Path::parent) {
        Some(dir) => reload(dir, None),
        None => run(),
    }
}

/// `nixkeep hook reload-in PROJECT DIRENV`, which the script in a project's layout calls.
pub fn run_for_layout(args: &[OsString]) -> Result<ExitCode> {
    let [project, direnv, ..] = args else {
        bail!("expected a project and a direnv");
    };
    loader::undo_projects();
    let project = Path::new(project);
    let envrc = direnv::find_envrc(project);
    let dir = envrc.as_deref().and_then(Path::parent);
    match dir {
        Some(dir) if project.is_dir() => reload(dir, Some(Path::new(direnv))),
        _ => bail!(
            "{} is no longer a project: if it has moved, run `nixkeep reload` in it once",
            project.display()
        ),
    }
}

/// `fallback` is the direnv to run if there is none on PATH.
fn reload(dir: &Path, fallback: Option<&Path>) -> Result<ExitCode> {
    let summaries = project::reload(dir, fallback)?;
    let has_failed = |summary: &Summary| summary.state == State::Failed || summary.is_unstored;
    if summaries.iter().any(has_failed) {
        return Ok(ExitCode::FAILURE);
    }
    Ok(ExitCode::SUCCESS)
}
