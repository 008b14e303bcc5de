//! Asks a project's `.envrc` about its requests.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use crate::load::Summary;
use crate::util::{self, paths};
use crate::{direnv, user};

/// The folder of the `.envrc` that applies here.
pub fn find() -> Result<PathBuf> {
    // direnv goes by the name that the user entered the folder under.
    let here = std::env::current_dir().context("cannot find the current folder")?;
    let named = user::path_variable("PWD").filter(|named| paths::physical(named) == here);
    let envrc = direnv::find_envrc(named.as_ref().unwrap_or(&here));
    let dir = envrc.as_deref().and_then(Path::parent).map(Path::to_owned);
    dir.context("there is no .envrc here or in a folder above: `nixkeep init` writes one")
}

/// What loading the project would find. Evaluates nothing.
pub fn inspect() -> Result<Vec<Summary>> {
    let dir = find()?;
    let mut command = direnv::command::load(&dir)?;
    command.env("_NIXKEEP_INSPECT", "1").stderr(Stdio::piped());
    collect_reports(command, &dir)
}

/// Evaluates every request of the project in `dir`.
pub fn reload(dir: &Path) -> Result<Vec<Summary>> {
    let mut command = direnv::command::load(dir)?;
    command.env("_NIXKEEP_FORCE", util::now().to_string());
    command.stderr(Stdio::inherit());
    collect_reports(command, dir)
}

/// Loads the project, and waits for any evaluation that that takes.
pub fn load_for_publishing() -> Result<Vec<Summary>> {
    let dir = find()?;
    let mut command = direnv::command::load(&dir)?;
    command
        .env("_NIXKEEP_FORCE", "if-stale")
        .stderr(Stdio::inherit());
    collect_reports(command, &dir)
}

/// `command` is a direnv that loads the project in `dir`.
fn collect_reports(mut command: Command, dir: &Path) -> Result<Vec<Summary>> {
    let file = NamedTempFile::new().or_else(|_| NamedTempFile::new_in("/tmp"));
    let file = file.context("cannot make a temporary file")?;
    command
        .env("_NIXKEEP_REPORT", file.path())
        .stdin(Stdio::inherit());
    let output = command.output().context("cannot run direnv")?;

    let mut summaries = vec![];
    for line in std::fs::read_to_string(file.path())?.lines() {
        let summary = serde_json::from_str(line);
        summaries
            .push(summary.context(
                "the shim runs another version of nixkeep: `nixkeep doctor` says which",
            )?);
    }
    if !summaries.is_empty() {
        return Ok(summaries);
    }
    let said = String::from_utf8_lossy(&output.stderr);
    if !said.trim().is_empty() {
        direnv::log::raw(console::strip_ansi_codes(said.trim_end()));
    }
    let envrc = dir.join(".envrc");
    if !output.status.success() {
        bail!("direnv could not load {}", envrc.display());
    }
    bail!(
        "no `use flake` or `use nix` in {} reached nixkeep: if it has one, run `nixkeep doctor`",
        envrc.display()
    )
}

/// The `use` line, and whose it is if that is not the nearest `.envrc`.
pub fn heading(summary: &Summary) -> String {
    let nearest = find().map(|dir| paths::physical(&dir)).unwrap_or_default();
    if summary.project == nearest {
        return summary.request.clone();
    }
    format!("{} (in {})", summary.request, summary.project.display())
}
