//! The locks under which a miss is judged and dealt with.

use std::io;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::decide::Access;
use super::options::{Mode, Options};
use crate::cache::{FamilyLock, Lock, Slot};
use crate::direnv::log;
use crate::util::{BestEffort, Digest};

/// A lock that is held for less than this is held for upkeep, which is not worth a word.
const QUIET_WAIT: Duration = Duration::from_millis(50);
/// An observer is soon done, as a rule, and the user has been told of its evaluation.
const QUIET_WAIT_FOR_OBSERVER: Duration = Duration::from_secs(2);

pub struct Locks {
    /// `WouldBlock` if another process has it.
    pub slot: io::Result<Lock>,
    /// In background mode, no worker starts or ends while this is held.
    pub jobs: Option<Lock>,
    _family: Option<FamilyLock>,
    /// Whether another checkout has the family's lock.
    pub is_twin_coming: bool,
}

impl Locks {
    /// Waits only for the lock on jobs, which nobody holds for long.
    pub fn take(slot: &Slot, options: &Options, twin_key: Option<Digest>) -> Result<Self> {
        let mut locks = Self {
            slot: Err(io::ErrorKind::WouldBlock.into()),
            jobs: None,
            _family: None,
            is_twin_coming: false,
        };
        // Also in manual mode: with the slot there, its stamp can tell this shell of a reload.
        if let Err(error) = slot.create() {
            locks.slot = Err(error);
            return Ok(locks);
        }
        if options.mode == Mode::Background {
            let taken = options
                .caller
                .wait_for(slot, || Ok(slot.try_lock_jobs().transpose()))?;
            locks.jobs = taken.best_effort("lock the job");
        }
        if let Some(taken) = slot.try_lock().transpose() {
            locks.slot = taken;
        }
        if options.mode == Mode::Blocking
            && locks.slot.is_ok()
            && let Some(key) = twin_key
            && let Some(taken) = FamilyLock::try_take(key).best_effort("lock the family")
        {
            locks.is_twin_coming = taken.is_none();
            locks._family = taken;
        }
        Ok(locks)
    }

    pub fn access(&self) -> Access {
        match &self.slot {
            Ok(_) => Access::Locked,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Access::Busy,
            Err(_) => Access::ReadOnly,
        }
    }
}

/// Waits for other processes, and says so once.
#[derive(Default)]
pub struct Waiter {
    has_said_so: bool,
}

impl Waiter {
    pub fn wait_while(
        &mut self,
        slot: &Slot,
        options: &Options,
        is_busy: impl Fn() -> bool,
    ) -> Result<()> {
        let start = Instant::now();
        let quiet_wait = if slot.is_being_observed() {
            QUIET_WAIT_FOR_OBSERVER
        } else {
            QUIET_WAIT
        };
        options.caller.wait_for(slot, || {
            if !self.has_said_so && start.elapsed() > quiet_wait {
                self.has_said_so = true;
                log::status("waiting for the evaluation that another process has started");
            }
            Ok(if is_busy() { None } else { Some(()) })
        })
    }
}
