//! A miss: lock, evaluate, root, commit.

use std::path::Path;

use anyhow::Result;

use super::attempt::{self, Attempt};
use super::context::Load;
use super::lookup::{self, Stale};
use super::outcome::{Outcome, Shell, State};
use super::{commit, hit};
use crate::cache::{Failure, Lock, Slot};
use crate::direnv::log;
use crate::nix::{Environment, Progress, StorePath};
use crate::shell::Diff;
use crate::util;

/// A lock that is held for less than this many turns is held for upkeep, which is not worth a word.
const QUIET_TURNS: usize = 5;

/// `None` if it was interrupted.
pub fn renew(load: &Load, stale: Stale) -> Option<Outcome> {
    let announce = |turn: usize| {
        if turn == QUIET_TURNS {
            log::status("waiting for the evaluation that another process has started");
        }
    };
    let lock = match load.wait_for(Slot::try_lock, announce) {
        Ok(lock) => lock?,
        Err(error) => return evaluate(load, stale, Err(error)),
    };
    load.slot.clear_unfinished(&lock);

    // Whoever had the lock may have done the work.
    let (stamp, mut observer) = (load.slot.stamp(), load.observer());
    let stale = match lookup::look_up(load, &mut observer, 1) {
        Ok(hit) => {
            return Some(Outcome {
                stamp,
                is_eventful: true,
                ..hit.keep(load, observer)
            });
        }
        Err(stale) => stale,
    };
    if let Some(failure) = standing_failure(load).filter(|failure| failure.ended > load.began) {
        log::raw(load.slot.problems());
        return Some(Outcome {
            stamp,
            ..Outcome::last_good(State::Failed, load).watching(failure.inputs)
        });
    }
    let adopted = (!stale.is_demanded(load))
        .then(|| hit::adopt(load, &lock))
        .flatten();
    let outcome = adopted.or_else(|| evaluate(load, stale, Ok(&lock)))?;
    Some(Outcome {
        stamp: outcome.stamp.or(stamp),
        ..outcome
    })
}

/// The last failure, if nothing has changed since.
pub fn standing_failure(load: &Load) -> Option<Failure> {
    let mut failure = load.slot.failure().filter(|failure| failure.settled)?;
    lookup::check_inputs(load, &mut failure.inputs, &mut load.observer(), 1).ok()?;
    load.entries()
        .touched_since(&failure.entries, &load.site.anchor)
        .is_none()
        .then_some(failure)
}

/// Without the `lock`, the user still gets a shell.
fn evaluate(load: &Load, stale: Stale, lock: Result<&Lock>) -> Option<Outcome> {
    let build_logs = load.request.has_flag("-L") || load.request.has_flag("--print-build-logs");
    let mut progress = Progress::new(load.slot.create_log(), build_logs);
    progress.say(&format!("evaluating: {}", stale.reason.line(load)));

    let last = stale.last.as_ref().map(|generation| &generation.manifest);
    let is_demanded = stale.is_demanded(load);
    let mut run = |temp: Option<&Path>| {
        let profile = temp.map(|dir| dir.join("profile"));
        let attempt = attempt::run(
            load,
            last.map(|last| &last.inputs),
            profile.as_deref(),
            is_demanded,
            &mut progress,
        )?;
        Some((attempt, progress.problems()))
    };
    let mut storage = lock.and_then(|lock| Ok((lock, load.slot.temp_dir(lock)?)));
    let temp = storage
        .as_ref()
        .ok()
        .map(|(_, temp)| temp.path().to_owned());
    let (mut attempt, problems) = run(temp.as_deref())?;
    if attempt.built.is_none()
        && temp
            .as_deref()
            .is_some_and(|temp| problems.contains(&*temp.to_string_lossy()))
    {
        storage = Err(anyhow::anyhow!("Nix cannot write there"));
        attempt = run(None)?.0;
    } else if attempt.built.is_some() && !attempt.trace.sources.iter().all(StorePath::exists) {
        // A collection ran just now. The origins were there a moment ago, and later they may not be.
        attempt = Some(run(temp.as_deref())?.0)
            .filter(|again| again.built.is_some())
            .unwrap_or(attempt);
    }

    let Some((path, environment)) = attempt.built.take() else {
        return Some(fail(load, attempt, &progress, storage.is_ok()));
    };
    let manifest = commit::manifest(load, path, &mut attempt, last);
    let mut outcome = Outcome {
        witnesses: attempt.witnesses,
        is_overtaken: !manifest.settled,
        has_evaluated: true,
        ..Outcome::new(State::Fresh)
    };
    if let Some(probe) = attempt.unsettled.filter(|_| !manifest.settled) {
        log::status(format!(
            "{} changed while Nix was evaluating, so the next load evaluates again",
            probe.describe(&load.site.cwd)
        ));
        outcome.state = State::Stale;
    }
    let previous = last.and_then(|last| Environment::read(&last.environment).ok());
    if let Some(changes) =
        previous.and_then(|previous| Diff::between(&previous, &environment).short())
    {
        progress.say(&changes);
    }

    let only_src = &attempt.trace.only_src;
    let committed = storage.and_then(|(lock, _profile)| {
        commit::commit(load, manifest.clone(), only_src, is_demanded, lock)
    });
    match committed {
        Ok(()) => {
            outcome.stamp = (stale.reason.is_shared() && !load.is_worker)
                .then(|| load.slot.wake_shells())
                .flatten();
            progress.say("Renewed cache");
        }
        Err(error) => {
            let place = load.show(load.slot.cache());
            progress.complain(&format!(
                "cannot store the shell in {place}, so the next load evaluates again: {error:#}"
            ));
            if load.is_worker {
                load.slot.record_problems(&progress.problems());
                let (entries, inputs) = (manifest.entries, manifest.inputs.clone());
                load.slot.record_failure(&Failure {
                    ended: util::now(),
                    settled: true,
                    shown: false,
                    entries,
                    inputs,
                });
            }
        }
    }
    outcome.shell = Some(Shell {
        environment: manifest.environment,
        redirects: manifest.redirects,
    });
    Some(outcome.watching(manifest.inputs))
}

fn fail(load: &Load, attempt: Attempt, progress: &Progress, can_store: bool) -> Outcome {
    let settled = attempt.unsettled.is_none();
    let failure = Failure {
        ended: util::now(),
        settled,
        shown: !load.is_worker,
        entries: attempt.entries,
        inputs: attempt.inputs,
    };
    // The same failure twice is settled, as two evaluations that agree are.
    let repeats = load
        .slot
        .failure()
        .is_some_and(|last| last.inputs.digest() == failure.inputs.digest());
    let failure = Failure {
        settled: settled || repeats,
        ..failure
    };
    if can_store {
        load.slot.record_problems(&progress.problems());
        load.slot.record_failure(&failure);
        load.register();
    }
    let outcome = Outcome {
        witnesses: attempt.witnesses,
        is_overtaken: !failure.settled,
        ..Outcome::last_good(State::Failed, load)
    };
    outcome.watching(failure.inputs)
}
