//! Runs direnv itself.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use crate::util;

/// Names the direnv that has loaded the project, for when there is none on PATH.
pub const FALLBACK_VARIABLE: &str = "_NIXKEEP_DIRENV";

fn direnv() -> Result<Command> {
    let fallback = || util::find_program(&util::variable(FALLBACK_VARIABLE)?);
    let program = util::find_program("direnv").or_else(fallback);
    program
        .map(Command::new)
        .context("cannot find direnv: install it (https://direnv.net) and put it on PATH")
}

pub fn is_installed() -> bool {
    direnv().is_ok()
}

fn output(command: &mut Command) -> Result<String> {
    util::output_of("direnv", command)
}

pub fn version() -> Result<String> {
    output(direnv()?.arg("version"))
}

/// A command that runs the `.envrc` in `dir`, and then nothing.
pub fn load(dir: &Path) -> Result<Command> {
    let mut command = direnv()?;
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
