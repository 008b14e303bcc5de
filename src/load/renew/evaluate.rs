//! Evaluates a request, tells the user how it went, and stores the result or the failure.

use std::io;

use anyhow::{Context, Result, bail};

use super::attempt::{self, Attempt, Give};
use super::prune::Trust;
use super::{store, streak};
use crate::cache::{Failure, Lock, Manifest, News, Scratch};
use crate::direnv::log;
use crate::inputs::Tracking;
use crate::load::behind_prompt::HandOver;
use crate::load::freshness::{self, Stale};
use crate::load::options::{Caller, Interrupted};
use crate::load::outcome::{Outcome, Verdict};
use crate::load::use_line::UseLine;
use crate::nix::{Environment, LogStyle, Progress};
use crate::shell::Diff;
use crate::util::debug::timed;
use crate::{user, util};

const RENEWED: &str = "Renewed cache";

/// Without the `lock`, the user still gets a shell. If that is handed over early, nobody is waiting at the
/// end, and the result is `Interrupted`.
pub fn evaluate(
    line: &UseLine,
    caller: Caller,
    stale: &Stale,
    lock: &io::Result<Lock>,
    mut hand_over: Option<HandOver>,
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
    let mut give = hand_over.as_mut().map(|hand_over| {
        |attempt, progress: &mut Progress| give_early(line, stale, attempt, hand_over, progress)
    });
    let give = give.as_mut().map(|give| give as Give);
    let mut attempt = attempt::run(line, caller, stale, scratch.path(), &mut progress, give)?;
    let hand_over = hand_over.filter(HandOver::is_given);
    let Some((path, environment)) = attempt.built.take() else {
        return Ok(fail(line, caller, attempt, &progress));
    };
    let last = stale.last.as_ref().map(|generation| &generation.manifest);
    let mut manifest = store::manifest(line, path, &mut attempt, last);
    manifest.streak = streak;
    // An edit or the hook may have come between the two evaluations. The next load finds out.
    let was_wide = last.is_some_and(|it| matches!(it.tracking, Tracking::Wide(_)));
    if hand_over.is_some() && attempt.may_be_overtaken && !was_wide {
        manifest.settled = false;
        manifest.tracking = Tracking::Exact;
    }
    let mut verdict = remark_on(line, &manifest, &attempt, &mut progress);
    let mut changes = None;
    if hand_over.is_none() {
        changes = say_changed_packages(last, &environment, &mut progress);
    }

    let trust = if stale.is_demanded {
        Trust::Withdraw
    } else {
        Trust::Keep
    };
    let only_src = &attempt.tracked.only_src;
    let stored = timed("storing", || match lock {
        Ok(lock) => store::commit(line, manifest.clone(), only_src, trust, lock),
        Err(error) => bail!("{error}"),
    });
    let mut stamp = None;
    match stored {
        Ok(()) if hand_over.is_some() => {}
        Ok(()) => {
            stamp = stale.wake_shells(&line.slot, caller);
            progress.say(RENEWED);
        }
        Err(error) => {
            report_not_stored(line, caller, &manifest, &error, &mut progress);
            if verdict == Verdict::Evaluated {
                verdict = Verdict::NotStored;
            }
        }
    }
    if hand_over.is_some() || caller == Caller::Worker {
        let is_usable = verdict == Verdict::Evaluated;
        line.slot.leave_news(&News {
            changed_packages: changes,
            warnings: progress.complaints,
            was_fruitless: hand_over.is_some() && !is_usable && !attempt.was_edited,
        });
    }
    let mut outcome = Outcome::new(verdict, Some(manifest)).consulting(attempt.consulted);
    outcome.watched.stamp = stamp;
    if let Some(hand_over) = hand_over {
        hand_over.finish(&outcome);
        return Err(Interrupted.into());
    }
    Ok(outcome)
}

/// Lets the prompt have the shell of an `attempt` whose inputs are not all known yet.
fn give_early(
    line: &UseLine,
    stale: &Stale,
    mut attempt: Attempt,
    hand_over: &mut HandOver,
    progress: &mut Progress,
) -> Result<()> {
    let (path, environment) = attempt.built.take().context("Nix's shell is unreadable")?;
    let last = stale.last.as_ref().map(|generation| &generation.manifest);
    let mut manifest = store::manifest(line, path, &mut attempt, last);
    // It is too early to say.
    manifest.tracking = Tracking::Exact;
    let verdict = remark_on(line, &manifest, &attempt, progress);
    say_changed_packages(last, &environment, progress);
    let mut outcome = Outcome::new(verdict, Some(manifest)).consulting(attempt.consulted);
    // Other terminals then wait for the lock, and this one is not woken.
    let stamp = stale.wake_shells(&line.slot, hand_over.caller());
    outcome.watched.stamp = stamp.or(line.slot.stamp());
    progress.say(RENEWED);
    progress.complaints.clear();
    hand_over.give(&outcome)
}

/// Says what is in doubt about a new shell.
fn remark_on(
    line: &UseLine,
    manifest: &Manifest,
    attempt: &Attempt,
    progress: &mut Progress,
) -> Verdict {
    if !manifest.settled {
        let input = attempt.unsettled.as_ref();
        let name = input.map_or("something".into(), |it| it.describe(&line.project));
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

/// Also returns what it has said.
fn say_changed_packages(
    last: Option<&Manifest>,
    new: &Environment,
    progress: &mut Progress,
) -> Option<String> {
    let previous = Environment::read(&last?.environment).ok()?;
    let changes = Diff::between(&previous, new).short()?;
    progress.say(&changes);
    Some(changes)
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
