//! A miss: finds out the situation, and carries out what `decide` makes of it.

use std::io;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::background::delegate;
use super::decide::{self, Access, Action, LastFailure, Situation};
use super::freshness::{self, Lookup, Stale};
use super::options::{Mode, Options};
use super::outcome::{Outcome, Verdict};
use super::renew;
use super::use_line::UseLine;
use crate::cache::{Failure, JobState, Lock, RELOAD_COMMAND};
use crate::direnv::log;
use crate::util::BestEffort;

/// A lock that is held for less than this is held for upkeep, which is not worth a word.
const QUIET_WAIT: Duration = Duration::from_millis(50);

pub fn handle(line: &UseLine, options: &Options, mut stale: Stale) -> Result<Outcome> {
    // An edit is noted now, whatever comes of it, so that undoing it will not pass for a touch.
    if let Some(last) = &mut stale.last {
        let before = &last.manifest.entry_files;
        last.remember(
            line.entry_files()
                .keeping_touches_since(before, &line.project.root),
        );
    }
    let mut has_said_wait = false;
    loop {
        // Read before the lookup, so that a generation committed in between still wakes this shell.
        let locks = Locks::take(line, options)?;
        let stamp = line.slot.stamp();
        if let Some(mut outcome) = act(line, options, locks)? {
            outcome.watched.stamp = outcome.watched.stamp.or(stamp);
            return Ok(outcome);
        }
        let start = Instant::now();
        options.caller.wait_for(&line.slot, || {
            if !has_said_wait && start.elapsed() > QUIET_WAIT {
                has_said_wait = true;
                log::status("waiting for the evaluation that another process has started");
            }
            Ok(if line.slot.is_locked() {
                None
            } else {
                Some(())
            })
        })?;
    }
}

/// The locks under which a situation is judged.
struct Locks {
    /// `Ok(None)` if another process has it.
    slot: io::Result<Option<Lock>>,
    /// In background mode, no worker starts or ends while this is held.
    jobs: Option<Lock>,
}

impl Locks {
    fn take(line: &UseLine, options: &Options) -> Result<Self> {
        let slot = &line.slot;
        // With the slot there, its stamp can tell this shell of a later evaluation.
        let mut result = slot.create();
        let mut jobs = None;
        if result.is_ok() && options.mode == Mode::Background {
            let taken = options
                .caller
                .wait_for(slot, || Ok(slot.try_lock_jobs().transpose()))?;
            result = taken.map(|lock| jobs = Some(lock));
        }
        Ok(Self {
            slot: result.and_then(|()| slot.try_lock()),
            jobs,
        })
    }

    fn access(&self) -> Access {
        match self.slot {
            Ok(Some(_)) => Access::Locked,
            Ok(None) => Access::Busy,
            Err(_) => Access::ReadOnly,
        }
    }
}

/// `None` if the load has to wait.
fn act(line: &UseLine, options: &Options, locks: Locks) -> Result<Option<Outcome>> {
    if let Ok(Some(lock)) = &locks.slot {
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
    let mut situation = Situation {
        mode: options.mode,
        access: locks.access(),
        is_demanded: stale.is_demanded,
        has_worker: matches!(line.slot.job(), JobState::Running(_)),
        last_failure: match &failure {
            Some(failure) if failure.ended > options.began => LastFailure::DuringThisLoad,
            Some(_) => LastFailure::BeforeThisLoad,
            None => LastFailure::None,
        },
        can_adopt: twin.is_some(),
    };

    // An action that does not work out is ruled out, and the decision is made again.
    let Locks {
        slot: mut lock,
        jobs,
    } = locks;
    loop {
        let outcome = match decide::decide(situation) {
            Action::Wait => return Ok(None),
            Action::HoldBack => Some(hold_back(line, &stale)),
            Action::FallBack => {
                situation.last_failure = LastFailure::None;
                failure
                    .take()
                    .map(|failure| fall_back(line, options.mode, failure))
            }
            Action::Adopt => {
                situation.can_adopt = false;
                match (twin.take(), &lock) {
                    (Some(twin), Ok(Some(lock))) => {
                        renew::adopt(line, twin, lock).best_effort("adopt a generation")
                    }
                    _ => None,
                }
            }
            Action::Delegate => {
                // The worker needs the lock.
                drop(lock);
                let delegated = delegate::delegate(line, &stale, jobs.as_ref());
                situation.access = Access::ReadOnly;
                match delegated {
                    Ok(outcome) => return Ok(Some(outcome)),
                    Err(error) => lock = Err(io::Error::other(error)),
                }
                None
            }
            Action::Evaluate => {
                let lock = lock.and_then(|it| it.ok_or(io::ErrorKind::WouldBlock.into()));
                return renew::evaluate(line, options.caller, &stale, lock).map(Some);
            }
        };
        if outcome.is_some() {
            return Ok(outcome);
        }
    }
}

fn hold_back(line: &UseLine, stale: &Stale) -> Outcome {
    let manifest = freshness::use_last_good(line);
    let state = if manifest.is_some() {
        "is out of date"
    } else {
        "does not exist"
    };
    let reason = stale.reason.first_line(&line.project);
    log::status(format!(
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
