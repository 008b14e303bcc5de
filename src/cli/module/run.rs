//! `nixkeep module run`

use std::env;
use std::ffi::OsString;

use anyhow::Result;

use crate::personal::{Modules, Name, subshell};
use crate::util::process;

#[derive(clap::Args)]
pub struct Args {
    /// The modules to load
    #[arg(required = true, value_name = "NAME")]
    names: Vec<Name>,
    /// The command and its arguments; without one, $SHELL
    #[arg(last = true)]
    command: Vec<OsString>,
}

pub fn run(args: Args) -> Result<()> {
    Modules::open()?.must_all_exist(&args.names)?;
    let mut words = args.command;
    if words.is_empty() {
        let shell = env::var_os("SHELL").filter(|shell| !shell.is_empty());
        words.push(shell.unwrap_or_else(|| "bash".into()));
    }
    let mut bash = subshell::starting_command(&args.names, &words)?;
    Err(process::exec(&mut bash))
}
