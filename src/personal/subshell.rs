//! `nixkeep module run`: starts direnv's bash on `subshell.sh`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};

use super::modules::{Modules, Name};
use super::system;
use crate::direnv::watches::Watches;
use crate::shell::Script;
use crate::user;

/// The bash that runs `.envrc` files. The one on PATH may be too old, as on macOS.
fn direnvs_bash() -> Result<OsString> {
    let status = system::output(Command::new("direnv").arg("status"), None)?.stdout;
    let path = status
        .split(|&byte| byte == b'\n')
        .find_map(|it| it.strip_prefix(b"bash_path "));
    Ok(OsStr::from_bytes(path.unwrap_or(b"bash")).to_owned())
}

pub fn run(modules: &Modules, names: &[Name], mut words: Vec<OsString>) -> Result<ExitCode> {
    names.iter().try_for_each(|name| modules.must_exist(name))?;
    if words.is_empty() {
        let shell = std::env::var_os("SHELL").filter(|shell| !shell.is_empty());
        words.push(shell.unwrap_or_else(|| "bash".into()));
    }
    let names: Vec<String> = names.iter().map(Name::to_string).collect();
    // For a module's `use flake`, since the current folder is not ours to write to.
    let key = blake3::hash(names.join(" ").as_bytes()).to_hex();
    let layout = user::writable_state_dir("run")?.join(format!("v1-{:.20}", key.as_str()));

    let mut script = Script::default();
    // An `.envrc` with `set -a` has exported the shim's own variables.
    script.code("unset \"${!_nixkeep_@}\"\n");
    script
        .assign(
            "_nixkeep_bin",
            std::env::current_exe().context("cannot find the nixkeep binary")?,
        )
        .assign("_nixkeep_shim", include_str!("../../direnvrc"))
        .assign("_nixkeep_no_watches", Watches::default().encode())
        .assign("_nixkeep_run_layout", layout)
        .call("_nixkeep_run_modules=(", names)
        .code(")\n")
        .code(include_str!("subshell.sh"));
    let mut command = Command::new(direnvs_bash()?);
    command
        .args(["--norc", "-c"])
        .arg(OsStr::from_bytes(script.as_bytes()));
    let error = command.arg("nixkeep").args(words).exec();
    Err(system::cannot_start(&command, &error))
}
