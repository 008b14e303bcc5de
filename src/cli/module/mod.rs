//! `nixkeep module`

mod list;
mod load;
mod remove;
mod run;
mod show;
mod transfer;
mod write;

use std::process::ExitCode;

use anyhow::Result;
use clap::Subcommand;

pub use load::pass_failure_to_eval;

#[derive(Subcommand)]
pub enum Command {
    /// List the modules
    #[command(
        after_help = "Examples:\n  nixkeep module list\n  nixkeep module list --remote --json"
    )]
    List(list::Args),
    /// Print a module, decrypted if need be
    #[command(after_help = "Example:\n  nixkeep module show work")]
    Show(show::Args),
    /// Create or replace a module from standard input
    ///
    /// An encrypted module stays encrypted, unless you give --no-encrypt.
    #[command(after_help = "Examples:
  echo 'export AWS_PROFILE=work' | nixkeep module write work
  nixkeep module show work | nixkeep module write --encrypt work")]
    Write(write::Args),
    /// Delete modules
    #[command(
        after_help = "Examples:\n  nixkeep module remove work\n  nixkeep module remove --remote work"
    )]
    Remove(remove::Args),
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
    Run(run::Args),
    /// Upload encrypted modules to the bucket NIXKEEP_BUCKET
    #[command(after_help = "Example:\n  NIXKEEP_BUCKET=team-modules nixkeep module push work")]
    Push(transfer::Args),
    /// Download modules from the bucket NIXKEEP_BUCKET
    #[command(after_help = "Examples:\n  nixkeep module pull\n  nixkeep module pull --force work")]
    Pull(transfer::Args),
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::List(args) => list::run(&args)?,
        Command::Show(args) => show::run(&args)?,
        Command::Write(args) => write::run(&args)?,
        Command::Remove(args) => remove::run(&args)?,
        Command::Load(args) => load::load(&args)?,
        Command::Unload(args) => load::unload(&args)?,
        Command::Run(args) => run::run(args)?,
        Command::Push(args) => return transfer::push(&args),
        Command::Pull(args) => return transfer::pull(&args),
    }
    Ok(ExitCode::SUCCESS)
}
