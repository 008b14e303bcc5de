//! The command line.

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

use crate::direnv::watches::{Watch, Watches};
use crate::personal;

#[derive(Parser)]
#[command(version)]
enum Cli {
    #[command(flatten)]
    Personal(personal::Command),
}

pub fn main() -> ExitCode {
    let args: Vec<OsString> = std::env::args_os().collect();
    let result = match &args[1..] {
        [hook, verb, rest @ ..] if hook == "hook" && verb == "personal" => personal::hook(rest),
        [hook, verb, rest @ ..] if hook == "hook" && verb == "watch" => {
            let mut watches = Watches::current().unwrap_or_default();
            let paths = rest.iter().filter_map(|path| std::path::absolute(path).ok());
            let (encoded, _) = watches.add(paths.filter_map(|path| Watch::of(&path)));
            let mut script = crate::shell::Script::default();
            script.export("DIRENV_WATCHES", encoded);
            script.assign("_nixkeep_own_watches", watches.encode_own());
            std::io::stdout().write_all(script.as_bytes()).ok();
            Ok(ExitCode::SUCCESS)
        }
        _ => match Cli::parse() {
            Cli::Personal(command) => personal::run(command),
        },
    };
    result.unwrap_or_else(|error| {
        crate::direnv::log::raw(format!("nixkeep: {error:#}"));
        ExitCode::FAILURE
    })
}
