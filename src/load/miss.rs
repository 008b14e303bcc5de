//! A miss: finds out the situation, and carries out what `decide` makes of it.

use std::io;

use anyhow::{Context, Result};

use super::background::{check, delegate};
use super::behind_prompt::HandOver;
use super::decide::{self, Access, Action, LastFailure, Situation};
use super::freshness::{self, Lookup, Stale};
use super::locks::{Locks, Waiter};
use super::options::{Mode, Options};
use super::outcome::{Outcome, Verdict};
use super::renew;
use super::use_line::UseLine;
use crate::cache::{Failure, FamilyLock, JobState, RELOAD_COMMAND};
use crate::direnv::{self, log};
use crate::util::BestEffort;

pub fn handle(line: &UseLine, options: &Options, mut stale: Stale) -> Result<Outcome> {
    // An edit is noted now, whatever comes of it, so that undoing it will not pass for a touch.
    if let Some(last) = &mut stale.last {
        let before = &last.manifest.entry_files;
        last.remember(
            line.entry_files()
                .keeping_touches_since(before, &line.project.root),
        );
    }
    let slot = &line.slot;
    let mut twin_key = renew::twin_key(line);
    let mut waiter = Waiter::default();
    loop {
        let locks = Locks::take(slot, options, twin_key)?;
        let is_twin_coming = locks.is_twin_coming;
        // Read before the lookup, so that a generation committed in between still wakes this shell.
        let stamp = slot.stamp();
        if let Some(mut outcome) = act(line, options, locks)? {
            outcome.watched.stamp = outcome.watched.stamp.or(stamp);
            return Ok(outcome);
        }
        // Another checkout is waited for only once: if its shell does not fit, the next one's may not either.
        if is_twin_coming && let Some(key) = twin_key.take() {
            waiter.wait_while(slot, options, || FamilyLock::is_held(key))?;
        } else {
            waiter.wait_while(slot, options, || slot.is_locked())?;
        }
    }
}

/// `None` if the load has to wait.
fn act(line: &UseLine, options: &Options, mut locks: Locks) -> Result<Option<Outcome>> {
    let was_cut_short = !line.slot.contents().unfinished.is_empty();
    if let Ok(lock) = &locks.slot {
        line.slot.clear_unfinished(lock);
    }
    // Whoever had the lock may have done the work.
    let stale = match freshness::look_up(line, options.forced_since, 1) {
        Lookup::Stale(stale) => *stale,
        Lookup::Fresh(fresh) => {
            let mut outcome = freshness::hit(line, *fresh);
            outcome.verdict = Verdict::Switched;
            return Ok(Some(outcome));
        }
    };
    let mut failure = freshness::standing_failure(line);
    let mut twin = renew::find_twin(line);
    let job = line.slot.job();
    let mut situation = Situation {
        mode: options.mode,
        access: locks.access(),
        is_demanded: stale.is_demanded,
        has_worker: matches!(job, JobState::Running(_)),
        last_failure: match &failure {
            Some(failure) if failure.ended > options.began => LastFailure::DuringThisLoad,
            Some(_) => LastFailure::BeforeThisLoad,
            None => LastFailure::None,
        },
        can_check_later: options.is_for_person
            && !matches!(job, JobState::Died)
            && check::is_enough(line, &stale),
        can_adopt: twin.is_some(),
        is_twin_coming: locks.is_twin_coming,
        can_download: direnv::shim().wants_shared,
    };

    // An action that does not work out is ruled out, and the decision is made again.
    loop {
        let mut outcome = None;
        match decide::decide(situation) {
            Action::Wait => return Ok(None),
            Action::HoldBack => outcome = Some(hold_back(line, &stale)),
            Action::FallBack => {
                situation.last_failure = LastFailure::None;
                outcome = failure.take().map(|it| fall_back(line, options.mode, it));
            }
            Action::Adopt => {
                situation.can_adopt = false;
                if let Some(twin) = twin.take()
                    && let Ok(lock) = &locks.slot
                {
                    outcome = renew::adopt(line, twin, lock).best_effort("adopt a generation");
                }
            }
            Action::Download => {
                situation.can_download = false;
                if let Ok(lock) = &locks.slot {
                    outcome = renew::download(line, options.caller, &stale, lock)?;
                }
            }
            Action::CheckLater => {
                situation.can_check_later = false;
                outcome = check_later(line, options, &stale, &locks).best_effort("start a check");
            }
            Action::Delegate => {
                situation.access = Access::ReadOnly;
                // This lets go of the lock, which the worker needs.
                locks.slot = Err(io::Error::other("cannot start a worker"));
                let delegated = delegate::delegate(line, &stale, locks.jobs.as_ref());
                outcome = delegated.best_effort("start a worker");
            }
            Action::Evaluate => {
                return evaluate(line, options, &stale, &locks, was_cut_short).map(Some);
            }
        }
        if outcome.is_some() {
            return Ok(outcome);
        }
    }
}

fn check_later(line: &UseLine, options: &Options, stale: &Stale, locks: &Locks) -> Result<Outcome> {
    let slot = &line.slot;
    let jobs = match &locks.jobs {
        Some(jobs) => jobs,
        None => &options
            .caller
            .wait_for(slot, || Ok(slot.try_lock_jobs()?))?,
    };
    let last = stale.last.as_ref().context("there is no shell to check")?;
    check::start(line, stale, &last.manifest, jobs)
}

/// `was_cut_short` says that the last evaluation has left unfinished work.
fn evaluate(
    line: &UseLine,
    options: &Options,
    stale: &Stale,
    locks: &Locks,
    was_cut_short: bool,
) -> Result<Outcome> {
    let old_news = line.slot.take_news().unwrap_or_default();
    let must_finish = was_cut_short || old_news.was_fruitless;
    let mut hand_over = None;
    if options.is_for_person && locks.slot.is_ok() && !must_finish {
        hand_over = HandOver::prepare(line, options);
    }
    let caller = hand_over.as_ref().map_or(options.caller, HandOver::caller);
    renew::evaluate(line, caller, stale, &locks.slot, hand_over)
}

fn hold_back(line: &UseLine, stale: &Stale) -> Outcome {
    let manifest = freshness::use_last_good(line);
    let state = if manifest.is_some() {
        "is out of date"
    } else {
        "does not exist"
    };
    let reason = stale.reason.first_line(&line.project);
    log::error(format!(
        "cache {state} ({reason}): run `{RELOAD_COMMAND}` or `nixkeep reload`"
    ));
    Outcome::new(Verdict::HeldBack, manifest)
}

fn fall_back(line: &UseLine, mode: Mode, mut failure: Failure) -> Outcome {
    let mut verdict = Verdict::StillFailed;
    // A blocking load has waited for this very failure, whoever else has seen it.
    if !failure.shown || mode == Mode::Blocking {
        verdict = Verdict::Failed;
        show_failure(line, mode, &mut failure);
    }
    Outcome::new(verdict, freshness::use_last_good(line)).watching(failure.inputs)
}

fn show_failure(line: &UseLine, mode: Mode, failure: &mut Failure) {
    log::raw(line.slot.problems());
    if mode == Mode::Background {
        failure.shown = true;
        // A touch that has led only to this is dealt with.
        failure.entry_files = line.entry_files();
        line.slot.record_failure(failure);
    }
}
