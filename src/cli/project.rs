//! Asks a project's `.envrc` about its requests.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result, bail};

use crate::direnv;
use crate::load::Report;
use crate::util::{self, paths};

/// The folder of the `.envrc` that applies here.
pub fn find() -> Result<PathBuf> {
    // direnv goes by the name that the user entered the folder under.
    let here = std::env::current_dir().context("cannot find the current folder")?;
    let named = crate::user::path_variable("PWD").filter(|named| paths::physical(named) == here);
    let envrc = direnv::find_envrc(named.as_ref().unwrap_or(&here));
    let dir = envrc.as_deref().and_then(Path::parent).map(Path::to_owned);
    dir.context("there is no .envrc here or in a folder above: `nixkeep init` writes one")
}

/// What loading the project would find. Evaluates nothing.
pub fn inspect() -> Result<Vec<Report>> {
    run(&find()?, ("_NIXKEEP_INSPECT", "1".into()), Stdio::piped())
}

/// Evaluates every request of the project in `dir`.
pub fn reload(dir: &Path) -> Result<Vec<Report>> {
    run(
        dir,
        ("_NIXKEEP_FORCE", util::now().to_string()),
        Stdio::inherit(),
    )
}

fn run(dir: &Path, (name, value): (&str, String), messages: Stdio) -> Result<Vec<Report>> {
    let temp =
        || tempfile::NamedTempFile::new().or_else(|_| tempfile::NamedTempFile::new_in("/tmp"));
    let file = temp().context("cannot make a temporary file")?;
    let mut command = direnv::command::load(dir)?;
    command
        .env("_NIXKEEP_REPORT", file.path())
        .env(name, value)
        .stdin(Stdio::inherit())
        .stderr(messages);
    let output = command.output().context("cannot run direnv")?;
    let text = std::fs::read_to_string(file.path())?;
    let reports: Vec<Report> = text
        .lines()
        .map(serde_json::from_str)
        .collect::<Result<_, _>>()
        .context("the shim runs another version of nixkeep: `nixkeep doctor` says which")?;
    if reports.is_empty() {
        let said = String::from_utf8_lossy(&output.stderr);
        let said = console::strip_ansi_codes(said.trim_end());
        if !said.is_empty() {
            direnv::log::raw(said);
        }
        let envrc = dir.join(".envrc");
        match output.status.success() {
            true => bail!(
                "no `use flake` or `use nix` in {} reached nixkeep: if it has one, run `nixkeep doctor`",
                envrc.display()
            ),
            false => bail!("direnv could not load {}", envrc.display()),
        }
    }
    Ok(reports)
}

/// The `use` line, and whose it is if that is not the nearest `.envrc`.
pub fn heading(report: &Report) -> String {
    let nearest = find().map(|dir| paths::physical(&dir)).unwrap_or_default();
    match report.project == nearest {
        true => report.request.clone(),
        false => format!("{} (in {})", report.request, report.project.display()),
    }
}
