//! The command line.

mod args;
mod completions;
mod diff;
mod doctor;
mod gc;
mod hook;
mod init;
mod install;
mod list;
mod log;
mod manual;
mod module;
mod output;
mod project;
mod reload;
mod status;
mod table;
mod var;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use crate::{direnv, load};
use args::{Cli, Command};

pub fn main() -> ExitCode {
    let args: Vec<OsString> = std::env::args_os().collect();
    // Before clap, which a load has no need of.
    let (result, on_error) = match args.as_slice() {
        [_, hook, rest @ ..] if hook == "hook" => return hook::run(rest),
        [name, ..] if Path::new(name).ends_with(load::RELOAD_COMMAND) => {
            (reload::run_for_loaded(), 1)
        }
        _ => {
            let command = parse(&args);
            let on_error = if matches!(command, Command::Status { .. }) {
                2
            } else {
                1
            };
            (run(command), on_error)
        }
    };
    result.unwrap_or_else(|error| {
        direnv::log::raw(format!("nixkeep: {error:#}"));
        module::pass_failure_to_eval(&args);
        ExitCode::from(on_error)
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
        Command::Reload => return reload::run(),
        Command::Doctor(format) => return doctor::run(format),
        Command::Module(command) => return module::run(command),
        Command::Var(command) => var::run(command),
        Command::Log(format) => log::run(format),
        Command::Diff(format) => diff::run(format),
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

fn exit_code(is_good: bool) -> ExitCode {
    if is_good {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
