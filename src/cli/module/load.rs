//! `nixkeep module load` and `nixkeep module unload`

use std::ffi::OsString;
use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};

use crate::personal::Name;
use crate::personal::current_shell::Shell;
use crate::util::{self, BestEffort};

#[derive(clap::Args)]
pub struct Args {
    /// The modules
    #[arg(required = true, value_name = "NAME")]
    names: Vec<Name>,
    /// The shell to print code for; without this, the one that starts nixkeep
    #[arg(long)]
    shell: Option<Shell>,
}

/// Prints the `code` of the command `verb`.
pub fn run(verb: &str, args: &Args, code: fn(&[Name], Shell) -> Result<String>) -> Result<()> {
    // On a screen, the code would do nothing but show the modules' secrets.
    let names: Vec<&str> = args.names.iter().map(Name::as_str).collect();
    ensure!(
        !io::stdout().is_terminal(),
        "only your shell can change its own variables, so run this:\n  \
         eval \"$(nixkeep module {verb} {})\"",
        names.join(" ")
    );
    let shell = match args.shell {
        Some(shell) => shell,
        None => Shell::calling()?,
    };
    util::print(code(&args.names, shell)?)
}

/// To be called when the command line `args` has failed. `eval "$(…)"` drops the exit status of
/// `load` and `unload`, so they print code that fails in their place.
pub fn pass_failure_to_eval(args: &[OsString]) {
    let [_, group, verb, ..] = args else {
        return;
    };
    let prints_code = group == "module" && (verb == "load" || verb == "unload");
    if prints_code && !io::stdout().is_terminal() {
        util::print("false\n").best_effort("pass the failure on to eval");
    }
}
