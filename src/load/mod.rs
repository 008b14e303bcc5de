//! The load pipeline: from a `use` line to the bash that makes its shell.

mod attempt;
mod background;
mod commands;
mod commit;
mod context;
mod detach;
mod guard;
mod hit;
mod lookup;
mod outcome;
mod prune;
mod render;
mod renew;
mod report;
mod settle;
mod watch;

use std::ffi::OsString;

use anyhow::Result;

pub use background::work;
pub use commands::RELOAD_COMMAND;
pub use guard::guard;
pub use outcome::State;
pub use render::{data_dirs, function};
pub use report::Report;
pub use settle::settle;
pub use watch::add_plain as watch;

use crate::direnv::log;
use crate::direnv::watches::Watches;
use crate::shell::Script;
use context::{Load, Mode};
use lookup::Stale;
use outcome::Outcome;

/// Ctrl-C, or nobody is waiting any more. The prompt may be back already, so this calls for no message.
#[derive(Debug)]
pub struct Interrupted;

impl std::fmt::Display for Interrupted {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("interrupted")
    }
}

impl std::error::Error for Interrupted {}

/// `words` are what follows `use`.
pub fn load(words: &[OsString]) -> Result<Script> {
    log::announce_use();
    let watches = Watches::current();
    let load = Load::new(words, watches.as_ref())?;
    // Read before the lookup, so that a generation committed in between still wakes this shell.
    let stamp = load.slot.stamp();

    let outcome = if load.mode == Mode::Inspect {
        report::inspect(&load)
    } else {
        let mut observer = load.observer();
        let outcome = match lookup::look_up(&load, &mut observer, 1) {
            Ok(hit) => hit.keep(&load, observer),
            Err(stale) => miss(&load, stale).ok_or(Interrupted)?,
        };
        Report::send(|| Report::new(&load, outcome.state));
        outcome
    };

    let mut script = Script::default();
    let is_at_risk = watch::add(&mut script, watches, &load, &outcome, stamp);
    render::render(
        &mut script,
        &load,
        &outcome,
        outcome.is_eventful || is_at_risk,
    );
    Ok(script)
}

/// `None` if it was interrupted.
fn miss(load: &Load, mut stale: Stale) -> Option<Outcome> {
    // An edit is seen now, whatever comes of it, so that undoing it will not pass for a touch.
    if let Some(last) = &mut stale.last {
        last.remember(load.entries().keeping_touches_since(&last.manifest.entries));
    }
    match load.mode {
        Mode::Manual => Some(hold_back(load, &stale)),
        // Where the worker could not store its result, it would be of no use.
        Mode::Background => background::delegate(load, &stale)
            .ok()
            .or_else(|| renew::renew(load, stale)),
        _ => renew::renew(load, stale),
    }
}

fn hold_back(load: &Load, stale: &Stale) -> Outcome {
    let state = if stale.last.is_some() {
        "is out of date"
    } else {
        "does not exist"
    };
    log::status(format!(
        "cache {state} ({}): run `{RELOAD_COMMAND}` or `nixkeep reload`",
        stale.reason.line(load)
    ));
    // With the slot there, its stamp tells this shell of the reload.
    load.slot.create().ok();
    Outcome {
        stamp: load.slot.stamp().filter(|_| stale.last.is_none()),
        ..Outcome::last_good(State::Stale, load)
    }
}
