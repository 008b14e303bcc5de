//! Runs direnv itself.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use crate::util::{self, files};

fn direnv() -> Result<Command> {
    direnv_or_else(None)
}

fn direnv_or_else(fallback: Option<&Path>) -> Result<Command> {
    let fallback = fallback.filter(|path| files::is_program(path));
    let program = util::find_program("direnv").or(fallback.map(Path::to_owned));
    program
        .map(Command::new)
        .context("cannot find direnv: install it (https://direnv.net) and put it on PATH")
}

fn output(command: &mut Command) -> Result<String> {
    util::output_of("direnv", command)
}

pub fn version() -> Result<String> {
    output(direnv()?.arg("version"))
}

/// A command that runs the `.envrc` in `dir`, and then nothing.
pub fn load(dir: &Path) -> Result<Command> {
    load_or_else_with(dir, None)
}

/// Like `load`, but runs the direnv at `fallback` if there is none on PATH.
pub fn load_or_else_with(dir: &Path, fallback: Option<&Path>) -> Result<Command> {
    let mut command = direnv_or_else(fallback)?;
    command
        .arg("exec")
        .arg(dir)
        .args(["/bin/sh", "-c", ":"])
        .current_dir(dir)
        .stdout(Stdio::null());
    Ok(command)
}

/// Runs `code` as an `.envrc`, with the user's direnv library. It writes `NAME=VALUE` lines to `$answers`.
pub fn ask(code: &str) -> Result<BTreeMap<String, String>> {
    let dir = tempfile::tempdir().context("cannot make a temporary folder")?;
    let envrc = format!("answers=$PWD/answers\n{code}");
    std::fs::write(dir.path().join(".envrc"), envrc)?;
    // direnv's record that this file is allowed goes with the folder.
    let data = dir.path().join("data");
    let mut allow = direnv()?;
    allow.arg("allow").arg(dir.path());
    output(allow.env("XDG_DATA_HOME", &data))?;
    output(load(dir.path())?.env("XDG_DATA_HOME", &data))?;
    let bytes = std::fs::read(dir.path().join("answers"));
    let bytes = bytes.context("direnv did not run the .envrc")?;
    let mut answers = BTreeMap::new();
    for line in String::from_utf8_lossy(&bytes).lines() {
        if let Some((name, value)) = line.split_once('=') {
            answers.insert(name.into(), value.into());
        }
    }
    Ok(answers)
}
