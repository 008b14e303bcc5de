//! The load pipeline: from a `use` line to the bash that makes its shell.
//!
//! ```text
//! use_line ─▶ freshness ── hit ─────────────────────────────┬─▶ shells (watches) ─▶ render
//!                 └─ miss ─▶ decide ─▶ renew or background ─┘
//! ```

mod background;
mod behind_prompt;
mod commands;
mod decide;
mod detach;
mod direct;
mod freshness;
mod locks;
mod miss;
mod options;
mod outcome;
mod profile;
mod relocate;
mod render;
mod renew;
mod shells;
mod summary;
mod use_line;

use std::ffi::OsString;

use anyhow::Result;

pub use background::worker::{watchdog, work};
pub use behind_prompt::watch_observer;
pub use direct::Direct;
pub use options::Interrupted;
pub use outcome::State;
pub use render::function;
pub use shells::{absorb, add_plain_watches, guard, settle};
pub use summary::{OlderTool, Summary};

use crate::direnv::watches::Watches;
use crate::direnv::{self, log};
use crate::shell::Script;
use crate::util::debug::timed;
use crate::util::{self, BestEffort};
use freshness::Lookup;
use options::Options;
use outcome::{Outcome, Verdict};
use use_line::UseLine;

/// `words` are what follows `use`.
pub fn load(words: &[OsString]) -> Result<Script> {
    log::announce_use();
    let options = Options::for_prompt();
    let watches = Watches::current();
    let mut line = UseLine::new(words, watches.as_ref())?;
    relocate::from_old_slot(&mut line, !direnv::shim().is_inspection);
    // Read before the lookup, so that a generation committed in between still wakes this shell.
    let stamp = line.slot.stamp();

    let mut has_new_profile = false;
    let mut outcome = if direnv::shim().is_inspection {
        summary::inspect(&line)
    } else {
        let provided = commands::put_in_layout(&line.setup.layout, &line.project.dir);
        provided.best_effort("provide nix-direnv-reload");
        if options.forced_since.is_some() {
            shells::reach_interrupted_shells(watches.as_ref());
        }
        let outcome = find_shell(&mut line, &options)?;
        summary::send(&line, &outcome);
        let is_private = profile::may_hold_secret(&line, &outcome);
        has_new_profile = profile::provide(&line, &outcome, is_private);
        outcome
    };
    outcome.watched.stamp = outcome.watched.stamp.or(stamp);
    if outcome.verdict.state() == State::Fresh && !direnv::shim().is_inspection {
        show_news(&line);
    }
    Ok(script_for(
        &line,
        &options,
        watches,
        &outcome,
        has_new_profile,
    ))
}

/// Prints what the shim is to eval, while the load goes on.
fn answer_early(line: &UseLine, options: &Options, outcome: &Outcome) -> Result<()> {
    // It is not known yet which variables evaluation has read.
    let has_new_profile = profile::provide(line, outcome, line.request.is_impure());
    let script = script_for(line, options, Watches::current(), outcome, has_new_profile);
    util::print(script.as_bytes())
}

fn show_news(line: &UseLine) {
    let news = line.slot.take_news().unwrap_or_default();
    news.changed_packages.iter().for_each(log::status);
    news.warnings.iter().for_each(log::error);
}

fn script_for(
    line: &UseLine,
    options: &Options,
    watches: Option<Watches>,
    outcome: &Outcome,
    has_new_profile: bool,
) -> Script {
    let mut script = Script::default();
    commands::remember_loader_variables(&mut script);
    let risk = timed("watching", || {
        shells::add_watches(&mut script, watches, line, outcome, options.began)
    });
    shells::leave_note(&mut script, line, outcome);
    let status = timed("rendering", || {
        render::render(&mut script, &line.project.dir, outcome)
    });
    let needs_settling = match outcome.verdict {
        Verdict::Inspected(_) => false,
        Verdict::Hit => has_new_profile || risk == shells::Risk::SameSecond,
        _ => true,
    };
    if needs_settling {
        shells::ask_for_settling(&mut script);
    }
    script.code(&format!("return {status}\n"));
    script
}

fn find_shell(line: &mut UseLine, options: &Options) -> Result<Outcome> {
    let lookup = timed("the lookup", || {
        freshness::look_up(line, options.forced_since, 1)
    });
    match lookup {
        Lookup::Fresh(fresh) => Ok(freshness::hit(line, *fresh)),
        Lookup::Stale(_) if relocate::from_unfit_layout(line) => find_shell(line, options),
        Lookup::Stale(stale) => miss::handle(line, options, *stale),
    }
}
