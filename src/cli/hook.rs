//! `nixkeep hook …`: the shim's calls. They are private, and print bash for it to eval.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Result, bail};

use super::reload;
use crate::direnv::log;
use crate::{load, personal, util};

pub fn run(args: &[OsString]) -> ExitCode {
    answer(args).unwrap_or_else(|error| {
        if error.is::<load::Interrupted>() {
            return ExitCode::from(crate::nix::interrupt::EXIT_STATUS);
        }
        log::error(format!("{error:#}"));
        ExitCode::FAILURE
    })
}

fn answer(args: &[OsString]) -> Result<ExitCode> {
    let (verb, args) = args.split_first().map_or(("", args), |(verb, args)| {
        (verb.to_str().unwrap_or_default(), args)
    });
    // `nixkeep develop` and the script of `print-dev-env` make these calls too.
    if matches!(verb, "function" | "changes") && util::variable("DIRENV_IN_ENVRC").is_none() {
        log::speak_without_direnv();
    }
    let script = match verb {
        "use" => load::load(args)?,
        "function" => load::function(args)?,
        "changes" => crate::shell::hook_changes()?,
        "settle" => load::settle(args)?,
        "watch" => load::add_plain_watches(args),
        "reload" => return reload::run_for_loaded(),
        "reload-in" => return reload::run_for_layout(args),
        "personal" => return personal::hook(args),
        "work" => return load::work(args).map(|()| ExitCode::SUCCESS),
        "watchdog" => return load::watchdog(args).map(|()| ExitCode::SUCCESS),
        "watch-observer" => return load::watch_observer(args).map(|()| ExitCode::SUCCESS),
        "absorb" => return load::absorb(args).map(|()| ExitCode::SUCCESS),
        "guard" => return load::guard(args).map(|()| ExitCode::SUCCESS),
        _ => bail!(
            "unknown call {verb:?}: the shim is from another version of nixkeep, so run `nixkeep install`"
        ),
    };
    util::print(script.as_bytes()).map(|()| ExitCode::SUCCESS)
}
