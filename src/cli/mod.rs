//! The command line.

mod activate;
mod args;
mod completions;
mod develop;
mod diff;
mod doctor;
mod gc;
mod hook;
mod init;
mod install;
mod list;
mod loader;
mod log;
mod manual;
mod module;
mod output;
mod project;
mod publish;
mod reload;
mod signals;
mod status;
mod table;
mod var;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::Parser;

use crate::{cache, direnv, load, nix};
use args::{Cli, Command};

/// The exit status of `nixkeep status` when it cannot tell. Its 1 means "not fresh".
const CANNOT_TELL: u8 = 2;

pub fn main() -> ExitCode {
    let args: Vec<OsString> = std::env::args_os().collect();
    loader::restore_shells();
    let mut on_error = ExitCode::FAILURE;
    // Before clap, which a load has no need of.
    let result = match args.as_slice() {
        [_, hook, rest @ ..] if hook == "hook" => return hook::run(rest),
        // Where no script can run, and from the first release, a link of this name is on PATH.
        [name, ..] if Path::new(name).ends_with(cache::RELOAD_COMMAND) => reload::run_for_loaded(),
        [_, verb, rest @ ..] if verb == "develop" => develop::run(rest),
        [_, verb, rest @ ..] if verb == "print-dev-env" => develop::print(rest),
        _ => {
            let command = parse(&args);
            if matches!(command, Command::Status { .. }) {
                on_error = CANNOT_TELL.into();
            }
            // Modules and variables start the user's own programs.
            if !matches!(command, Command::Module(_) | Command::Var(_)) {
                loader::undo_projects();
            }
            run(command)
        }
    };
    result.unwrap_or_else(|error| {
        if error.is::<load::Interrupted>() {
            return nix::interrupt::EXIT_STATUS.into();
        }
        direnv::log::raw(format!("nixkeep: {error:#}"));
        module::pass_failure_to_eval(&args);
        on_error
    })
}

/// Exits after `--help` or a mistake.
fn parse(args: &[OsString]) -> Command {
    let cli = Cli::try_parse_from(args).unwrap_or_else(|error| {
        if error.use_stderr() {
            module::pass_failure_to_eval(args);
        }
        error.exit()
    });
    cli.command
}

fn run(command: Command) -> Result<ExitCode> {
    let done = match command {
        Command::Status(args) => return status::run(&args),
        Command::Develop(_) | Command::PrintDevEnv(_) => bail!("put the command's name first"),
        Command::Reload(which) => return reload::run(&which),
        Command::Publish { args, which } => return publish::run(args, which),
        Command::Doctor(format) => return doctor::run(format),
        Command::Module(command) => return module::run(command),
        Command::Var(command) => var::run(command),
        Command::Activate(args) => activate::run(&args),
        Command::Log { format, which } => log::run(format, &which),
        Command::Diff { format, which } => diff::run(format, &which),
        Command::List(format) => list::run(format),
        Command::Gc(args) => gc::run(&args),
        Command::Init(args) => init::run(&args),
        Command::Install => install::install(),
        Command::Uninstall => install::uninstall(),
        Command::Direnvrc => install::shim().and_then(crate::util::print),
        Command::Completions { shell } => completions::run(shell),
        Command::Man => manual::man(),
    };
    done.map(|()| ExitCode::SUCCESS)
}
