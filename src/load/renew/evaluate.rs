//! Evaluates a request, tells the user how it went, and stores the result or the failure.

use std::io;

use anyhow::{Context, Result};

use super::attempt::{self, Attempt};
use super::prune::Trust;
use super::{store, streak};
use crate::cache::{Failure, Lock, Manifest, Scratch};
use crate::direnv::log;
use crate::load::freshness::{self, Stale};
use crate::load::options::Caller;
use crate::load::outcome::{Outcome, Verdict};
use crate::load::use_line::UseLine;
use crate::nix::{Environment, LogStyle, Progress};
use crate::shell::Diff;
use crate::util::debug::timed;
use crate::{user, util};

/// Without the `lock`, the user still gets a shell.
pub fn evaluate(
    line: &UseLine,
    caller: Caller,
    stale: &Stale,
    lock: io::Result<Lock>,
) -> Result<Outcome> {
    let mut progress = Progress::new(line.slot.create_log(), LogStyle::of(&line.request));
    progress.say(&format!(
        "evaluating: {}",
        stale.reason.first_line(&line.project)
    ));
    let streak = streak::count(stale);
    if let Some(advice) = streak
        .as_ref()
        .and_then(|it| streak::advice(it, &line.project))
    {
        progress.say(&advice);
    }

    // It holds the shell's temporary root, so it has to last until the shell is stored.
    let scratch = Scratch::new(&line.slot, lock.as_ref().ok(), &line.project.root);
    let scratch = scratch.context("cannot make a temporary folder: check TMPDIR")?;
    let mut attempt = attempt::run(line, caller, stale, scratch.path(), &mut progress)?;
    let Some((path, environment)) = attempt.built.take() else {
        return Ok(fail(line, caller, attempt, &progress));
    };
    let last = stale.last.as_ref().map(|generation| &generation.manifest);
    let mut manifest = store::manifest(line, path, &mut attempt, last);
    manifest.streak = streak;
    let mut verdict = remark_on(line, &manifest, &attempt, &mut progress);
    if let Some(changes) = last.and_then(|last| changed_packages(last, &environment)) {
        progress.say(&changes);
    }

    let trust = if stale.is_demanded {
        Trust::Withdraw
    } else {
        Trust::Keep
    };
    let only_src = &attempt.tracked.only_src;
    let stored = timed("storing", || {
        store::commit(line, manifest.clone(), only_src, trust, &lock?)
    });
    let mut stamp = None;
    match stored {
        Ok(()) => {
            stamp = stale.wake_shells(&line.slot, caller);
            progress.say("Renewed cache");
        }
        Err(error) => {
            report_not_stored(line, caller, &manifest, &error, &mut progress);
            if verdict == Verdict::Evaluated {
                verdict = Verdict::NotStored;
            }
        }
    }
    let mut outcome = Outcome::new(verdict, Some(manifest)).consulting(attempt.consulted);
    outcome.watched.stamp = stamp;
    Ok(outcome)
}

/// Says what is in doubt about a new shell.
fn remark_on(
    line: &UseLine,
    manifest: &Manifest,
    attempt: &Attempt,
    progress: &mut Progress,
) -> Verdict {
    if !manifest.settled
        && let Some(input) = &attempt.unsettled
    {
        let name = input.describe(&line.project);
        log::status(format!(
            "{name} changed while Nix was evaluating, so the next load evaluates again"
        ));
        return Verdict::Overtaken;
    }
    if let Some(warning) = manifest.tracking.warning() {
        progress.complain(&warning);
    }
    Verdict::Evaluated
}

fn changed_packages(last: &Manifest, new: &Environment) -> Option<String> {
    let previous = Environment::read(&last.environment).ok()?;
    Diff::between(&previous, new).short()
}

fn report_not_stored(
    line: &UseLine,
    caller: Caller,
    manifest: &Manifest,
    error: &anyhow::Error,
    progress: &mut Progress,
) {
    let slot = &line.slot;
    let place = line.project.show(slot.cache());
    let cause = match user::explain_ownership([slot.layout(), slot.cache(), &slot.dir]) {
        Some((problem, fix)) => format!("{problem}: {fix}"),
        None => format!("{error:#}"),
    };
    progress.complain(&format!(
        "cannot store the shell in {place}, so the next load evaluates again: {cause}"
    ));
    // Nobody has seen a worker's message.
    if caller == Caller::Worker {
        line.slot.record_problems(&progress.problems());
        line.slot.record_failure(&Failure {
            ended: util::now(),
            settled: true,
            shown: false,
            entry_files: manifest.entry_files.clone(),
            inputs: manifest.inputs.clone(),
        });
    }
}

fn fail(line: &UseLine, caller: Caller, attempt: Attempt, progress: &Progress) -> Outcome {
    // The same failure twice is settled, as two evaluations that agree are.
    let last = line.slot.failure();
    let repeats = last.is_some_and(|last| last.inputs.digest() == attempt.inputs.digest());
    let failure = Failure {
        ended: util::now(),
        settled: attempt.unsettled.is_none() || repeats,
        shown: caller != Caller::Worker,
        entry_files: attempt.entry_files,
        inputs: attempt.inputs,
    };
    if line.slot.exists() {
        line.slot.record_problems(&progress.problems());
        line.slot.record_failure(&failure);
        line.register();
    }
    let verdict = if failure.settled {
        Verdict::Failed
    } else {
        Verdict::FailedAndOvertaken
    };
    let outcome = Outcome::new(verdict, freshness::use_last_good(line));
    outcome
        .watching(failure.inputs)
        .consulting(attempt.consulted)
}
