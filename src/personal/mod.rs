//! What a Nix shell cannot hold: personal modules, lazy secrets and local tool folders.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Result, bail};

/// The `nixkeep module` and `nixkeep var` commands.
#[derive(clap::Subcommand)]
pub enum Command {}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {}
}

/// `nixkeep hook personal ARGS…`, which the shim and generated commands call.
pub fn hook(args: &[OsString]) -> Result<ExitCode> {
    bail!("unknown call {args:?}")
}
