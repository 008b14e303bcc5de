//! A miss that does not wait: a detached worker evaluates, and wakes the open shells when it is done.

use std::ffi::OsString;

use anyhow::{Context, Result};

use super::context::{Load, Mode};
use super::lookup::{self, Stale};
use super::outcome::{Outcome, State};
use super::{attempt, detach, hit, renew};
use crate::cache::{Job, JobState, Slot};
use crate::direnv::log;
use crate::direnv::watches::Watches;
use crate::inputs::Inputs;

/// How often a worker evaluates while edits keep overtaking it. After that, the next prompt starts another.
const MAX_ROUNDS: usize = 3;

/// Sees to it that the request is being evaluated, unless that is known to fail.
pub fn delegate(load: &Load, stale: &Stale) -> Result<Outcome> {
    let lock = load
        .wait_for(Slot::try_lock_jobs, drop)?
        .context("interrupted")?;
    let state = load.slot.job();
    if !matches!(state, JobState::Running(_)) {
        if let Some(mut failure) = renew::standing_failure(load) {
            let is_repeat = std::mem::replace(&mut failure.shown, true);
            if !is_repeat {
                log::raw(load.slot.problems());
                load.slot.record_failure(&failure);
            }
            return Ok(Outcome {
                is_repeat,
                ..Outcome::last_good(State::Failed, load).watching(failure.inputs)
            });
        }
        // The worker may have finished since the lookup, and another worktree may have what is needed.
        let mut observer = load.observer();
        if let Ok(hit) = lookup::look_up(load, &mut observer, 1) {
            return Ok(hit.keep(load, observer));
        }
        let free = load
            .slot
            .try_lock()
            .ok()
            .flatten()
            .filter(|_| !stale.reason.is_demand());
        if let Some(outcome) = free.and_then(|lock| hit::adopt(load, &lock)) {
            return Ok(outcome);
        }
    }

    // Before the worker starts, which writes to the same manifest when it ends.
    let outcome = Outcome::last_good(State::Building, load);
    let meanwhile = if outcome.shell.is_some() {
        "using the last shell meanwhile"
    } else {
        "there is no shell until it ends"
    };
    let running = match state {
        JobState::Running(mut job) => (!is_overtaken(load, &mut job)).then_some(job),
        JobState::Died => {
            log::error("the background evaluation died before it finished, so it starts again");
            None
        }
        JobState::None => None,
    };
    let job = match running {
        Some(job) => {
            log::status(format!("still evaluating in the background; {meanwhile}"));
            job
        }
        None => {
            let (entries, mut observer) = (load.entries(), load.observer());
            let declared = load.declared.probes(&load.request, &mut observer);
            let failure = load.slot.failure();
            let earlier = stale
                .last
                .iter()
                .map(|last| &last.manifest.inputs)
                .chain(failure.iter().map(|failure| &failure.inputs));
            let inputs = Inputs::observe(
                attempt::expected_probes(load, &declared, earlier),
                &mut observer,
            );
            // So that `nixkeep log` does not take the last one for this one.
            load.slot.create_log();
            let job = load.slot.start_job(&lock, |input| {
                Ok(Job {
                    pid: detach::spawn("work", &load.words, input.into())?,
                    entries,
                    inputs,
                })
            })?;
            log::status(format!(
                "evaluating in the background: {}; {meanwhile}",
                stale.reason.line(load)
            ));
            job
        }
    };
    Ok(Outcome {
        worker: Some(job.pid),
        ..outcome.watching(job.inputs)
    })
}

/// Whether an edit has made `job` useless. A terminal with other variables waits its turn instead, or two
/// of them would keep stopping each other's worker.
fn is_overtaken(load: &Load, job: &mut Job) -> bool {
    let changed =
        lookup::check_inputs(load, &mut job.inputs, &mut load.observer(), usize::MAX).err();
    // Nix itself may be writing the lock file. If not, the worker notices when it ends.
    let changed = changed.filter(|reason| !reason.is_only_about("flake.lock"));
    changed.is_some_and(|reason| reason.is_shared())
        || load
            .entries()
            .touched_since(&job.entries, &load.site.anchor)
            .is_some()
}

/// The worker. It has the variables of the load that started it.
pub fn work(words: &[OsString]) -> Result<()> {
    detach::close_inherited_files();
    let mut load = Load::new(words, Watches::current().as_ref())?;
    // The job file gets its name only once this process is running.
    while load.slot.try_lock_jobs()?.is_none() {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    (load.is_worker, load.mode) = (true, Mode::Blocking);
    for _ in 0..MAX_ROUNDS {
        let Err(stale) = lookup::look_up(&load, &mut load.observer(), 1) else {
            break;
        };
        // If it was told to stop, the job is another's. If it was killed, the job file stays to say so.
        let Some(outcome) = load
            .is_wanted()
            .then(|| renew::renew(&load, stale))
            .flatten()
        else {
            return Ok(());
        };
        if !outcome.is_overtaken {
            break;
        }
    }
    if let Some(lock) = load
        .wait_for(Slot::try_lock_jobs, drop)?
        .filter(|_| load.is_wanted())
    {
        load.slot.end_job(&lock);
        load.slot.wake_shells();
    }
    Ok(())
}
