//! `nixkeep reload` and `nix-direnv-reload`

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use super::project::{self, Which};
use super::{loader, output};
use crate::load::{State, Summary};
use crate::{direnv, user};

pub fn run(which: &Which) -> Result<ExitCode> {
    Ok(exit_code(&which.reload()?))
}

/// `nix-direnv-reload` belongs to the project that put it on PATH, wherever it is called from.
pub fn run_for_loaded() -> Result<ExitCode> {
    loader::undo_projects();
    let envrc = user::path_variable("DIRENV_FILE").filter(|file| file.is_file());
    match envrc.as_deref().and_then(Path::parent) {
        Some(dir) => reload(dir),
        None => run(&Which::default()),
    }
}

/// `nixkeep hook reload-in PROJECT`, which the script in a project's layout calls.
pub fn run_for_layout(args: &[OsString]) -> Result<ExitCode> {
    let project = args.first().context("expected a project")?;
    // The script of an earlier release names direnv in an argument.
    if let Some(direnv) = args.get(1).filter(|it| Path::new(it).ends_with("direnv")) {
        loader::set(direnv::command::FALLBACK_VARIABLE, Some(direnv.clone()));
    }
    loader::undo_projects();
    let project = Path::new(project);
    let envrc = direnv::find_envrc(project);
    let dir = envrc.as_deref().and_then(Path::parent);
    match dir {
        Some(dir) if project.is_dir() => reload(dir),
        _ => bail!(
            "{} is no longer a project: if it has moved, run `nixkeep reload` in it once",
            project.display()
        ),
    }
}

fn reload(dir: &Path) -> Result<ExitCode> {
    Ok(exit_code(&project::reload(dir)?))
}

fn exit_code(summaries: &[Summary]) -> ExitCode {
    let has_failed = |summary: &Summary| summary.state == State::Failed || summary.is_unstored;
    output::exit_code(!summaries.iter().any(has_failed))
}
