//! A bash that loads modules without an `.envrc`, for `module run` and `module load`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};

use anyhow::Result;

use super::modules::Modules;
use super::name::Name;
use crate::direnv::watches::Watches;
use crate::shell::Script;
use crate::user;
use crate::util::process::{self, Input};

/// The bash that runs `.envrc` files. The one on PATH may be too old, as on macOS.
fn direnvs_bash() -> Result<OsString> {
    let mut direnv = Command::new("direnv");
    direnv.arg("status").stderr(Stdio::inherit());
    let status = process::run(&mut direnv, Input::Terminal)?.stdout;
    let mut lines = status.split(|&byte| byte == b'\n');
    let path = lines.find_map(|line| line.strip_prefix(b"bash_path "));
    Ok(OsStr::from_bytes(path.unwrap_or(b"bash")).to_owned())
}

/// Loads the modules `names`, and becomes the command `words`, or else the user's shell.
pub fn exec(names: &[Name], mut words: Vec<OsString>) -> Result<()> {
    if words.is_empty() {
        let shell = std::env::var_os("SHELL").filter(|shell| !shell.is_empty());
        words.push(shell.unwrap_or_else(|| "bash".into()));
    }
    let mut bash = loading(names, include_str!("run.sh"))?;
    Err(process::exec(bash.args(words)))
}

/// A bash that loads the modules `names`. `steps` is the code that `subshell.sh` calls before and
/// after; it gets the arguments that the caller adds.
pub fn loading(names: &[Name], steps: &str) -> Result<Command> {
    Modules::open()?.must_all_exist(names)?;
    let names: Vec<&str> = names.iter().map(Name::as_str).collect();
    // For a module's `use flake`, since the current folder is not ours to write to.
    let key = blake3::hash(names.join(" ").as_bytes()).to_hex();
    let layout = user::writable_state_dir("run")?.join(format!("v1-{:.20}", key.as_str()));

    let mut script = Script::default();
    // An `.envrc` with `set -a` has exported the shim's own variables.
    script.code("unset \"${!_nixkeep_@}\"\n");
    script
        .assign("_nixkeep_bin", process::nixkeep_binary()?)
        .assign("_nixkeep_shim", include_str!("../../direnvrc"))
        .assign("_nixkeep_no_watches", Watches::default().encode())
        .assign("_nixkeep_run_layout", layout)
        .array("_nixkeep_run_modules=", &names)
        .code(steps)
        .code(include_str!("subshell.sh"));
    let mut command = Command::new(direnvs_bash()?);
    command
        .args(["--norc", "-c"])
        .arg(OsStr::from_bytes(script.as_bytes()));
    command.arg("nixkeep");
    Ok(command)
}
