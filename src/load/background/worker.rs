//! The worker. It has the variables of the load that started it.

use std::ffi::OsString;
use std::io::Read;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result};

use super::check;
use crate::cache::{JobState, Slot};
use crate::direnv::watches::Watches;
use crate::load::freshness::{self, Lookup};
use crate::load::options::{Caller, Interrupted, Options};
use crate::load::use_line::UseLine;
use crate::load::{detach, miss};
use crate::util::BestEffort;

/// How often a worker evaluates while edits keep overtaking it. After that, the next prompt starts another.
const MAX_ROUNDS: usize = 3;
const POLL: Duration = Duration::from_millis(2);
/// How often to look whether the kernel has released a dead worker's lock.
const MAX_POLLS: usize = 500;

/// `nixkeep hook work WORDS…`. If this ends with an error, the job file stays to say so.
pub fn work(words: &[OsString]) -> Result<()> {
    detach::close_inherited_files(words);
    let line = UseLine::new(words, Watches::current().as_ref())?;
    let slot = &line.slot;
    let options = Options::blocking(Caller::Worker, None);
    // It holds the other end of the watchdog's standard input.
    let _watchdog =
        detach::spawn("watchdog", [&slot.dir], Stdio::piped()).best_effort("start the watchdog");
    // The job file gets its name only once this process is running.
    while slot.try_lock_jobs()?.is_none() {
        std::thread::sleep(POLL);
    }
    for _ in 0..MAX_ROUNDS {
        if !slot.is_our_job() {
            return Err(Interrupted.into());
        }
        let Lookup::Stale(stale) = freshness::look_up(&line, None, 1) else {
            break;
        };
        if !miss::handle(&line, &options, *stale)?
            .verdict
            .is_overtaken()
        {
            break;
        }
    }
    let lock = options
        .caller
        .wait_for(slot, || Ok(slot.try_lock_jobs()?))?;
    if slot.is_our_job() {
        let is_confirmed = match slot.job() {
            JobState::Running(job) if job.checked.is_some() => check::has_confirmed(&line, job),
            _ => false,
        };
        slot.end_job(&lock);
        if !is_confirmed {
            slot.wake_shells();
        }
    }
    Ok(())
}

/// `nixkeep hook watchdog SLOT`: wakes the open shells if the worker dies, since it then cannot.
pub fn watchdog(args: &[OsString]) -> Result<()> {
    let dir = args.first().context("no slot given")?.into();
    let slot = Slot { dir };
    std::env::set_current_dir("/")?;
    // Standard input ends when the worker does.
    std::io::stdin().read_to_end(&mut vec![])?;
    for _ in 0..MAX_POLLS {
        match slot.job() {
            JobState::Died => {
                slot.wake_shells();
                break;
            }
            JobState::Running(_) => std::thread::sleep(POLL),
            JobState::None => break,
        }
    }
    Ok(())
}
