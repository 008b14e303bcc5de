//! `nixkeep module`

mod load;
mod manage;
mod transfer;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::Subcommand;

pub use load::pass_failure_to_eval;

use crate::personal::sync::Transfer;
use crate::personal::{Modules, Name, current_shell, subshell};
use crate::util;

#[derive(Subcommand)]
pub enum Command {
    /// List the modules
    #[command(
        after_help = "Examples:\n  nixkeep module list\n  nixkeep module list --remote --json"
    )]
    List {
        /// List those in the bucket NIXKEEP_BUCKET
        #[arg(long)]
        remote: bool,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a module, decrypted if need be
    #[command(after_help = "Example:\n  nixkeep module show work")]
    Show {
        /// The module to print
        name: Name,
    },
    /// Create or replace a module from standard input
    ///
    /// An encrypted module stays encrypted, unless you give --no-encrypt.
    #[command(after_help = "Examples:
  echo 'export AWS_PROFILE=work' | nixkeep module write work
  nixkeep module show work | nixkeep module write --encrypt work")]
    Write {
        /// The module to create or replace
        name: Name,
        /// Encrypt it with gpg, to your own key unless gpg.conf names a recipient
        #[arg(long)]
        encrypt: bool,
        /// Store it as plain text, even if it is encrypted now
        #[arg(long, conflicts_with = "encrypt")]
        no_encrypt: bool,
    },
    /// Delete modules
    #[command(
        after_help = "Examples:\n  nixkeep module remove work\n  nixkeep module remove --remote work"
    )]
    Remove {
        /// The modules to delete
        #[arg(required = true, value_name = "NAME")]
        names: Vec<Name>,
        /// Delete them from the bucket NIXKEEP_BUCKET, and not from this machine
        #[arg(long)]
        remote: bool,
    },
    /// Load modules into the current bash, zsh or fish
    ///
    /// Prints code for the shell to eval, which sets the modules' variables and aliases.
    #[command(after_help = "Examples:
  eval \"$(nixkeep module load work db)\"
  nixkeep module load work | source    # in fish")]
    Load(load::Args),
    /// Take loaded modules out of the current shell again
    ///
    /// Prints code for the shell to eval. A module that they use goes too, unless another module
    /// needs it or you loaded it by name.
    #[command(after_help = "Example:\n  eval \"$(nixkeep module unload work)\"")]
    Unload(load::Args),
    /// Start a command, or your shell, with modules loaded
    #[command(
        after_help = "Examples:\n  nixkeep module run work\n  nixkeep module run work db -- psql -l"
    )]
    Run {
        /// The modules to load
        #[arg(required = true, value_name = "NAME")]
        names: Vec<Name>,
        /// The command and its arguments; without one, $SHELL
        #[arg(last = true)]
        command: Vec<OsString>,
    },
    /// Upload encrypted modules to the bucket NIXKEEP_BUCKET
    #[command(after_help = "Example:\n  NIXKEEP_BUCKET=team-modules nixkeep module push work")]
    Push(transfer::Args),
    /// Download modules from the bucket NIXKEEP_BUCKET
    #[command(after_help = "Examples:\n  nixkeep module pull\n  nixkeep module pull --force work")]
    Pull(transfer::Args),
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::List { remote, json } => manage::list(remote, json)?,
        Command::Show { name } => util::print(Modules::open()?.text(&name)?)?,
        Command::Write {
            name,
            encrypt,
            no_encrypt,
        } => manage::write(&name, encrypt, no_encrypt)?,
        Command::Remove { names, remote } => manage::remove(&names, remote)?,
        Command::Load(args) => load::run("load", &args, current_shell::load)?,
        Command::Unload(args) => load::run("unload", &args, current_shell::unload)?,
        Command::Run { names, command } => subshell::exec(&names, command)?,
        Command::Push(args) => return transfer::run(&args, Transfer::push),
        Command::Pull(args) => return transfer::run(&args, Transfer::pull),
    }
    Ok(ExitCode::SUCCESS)
}
