//! How a load has been asked to go about a miss.

use std::io::IsTerminal;
use std::time::Duration;

use anyhow::Result;
use rustix::process::{Pid, getppid};

use crate::cache::Slot;
use crate::direnv::{self, Force};
use crate::nix::interrupt;
pub use crate::nix::interrupt::Interrupted;
use crate::util::{self, Time};

const POLL: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Blocking,
    Background,
    Manual,
}

/// Who the load is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Caller {
    /// direnv is waiting, through this parent process.
    Direnv(Option<Pid>),
    /// This is the background worker, which nobody watches.
    Worker,
    /// A command such as `nixkeep develop`, which goes on whatever becomes of its parent.
    Command,
}

pub struct Options {
    pub mode: Mode,
    /// Only a generation that was begun after this time will do.
    pub forced_since: Option<Time>,
    pub began: Time,
    pub caller: Caller,
    /// Whether this is for a person at a terminal, who need not wait until the cache is finished.
    pub is_for_person: bool,
}

impl Options {
    pub fn for_prompt() -> Self {
        let shim = direnv::shim();
        let mode = if shim.force.is_some() {
            Mode::Blocking
        } else if shim.wants_manual {
            Mode::Manual
        } else if shim.wants_background {
            Mode::Background
        } else {
            Mode::Blocking
        };
        let forced_since = match shim.force {
            Some(Force::Since(time)) => Some(time),
            Some(Force::IfStale) | None => None,
        };
        let is_for_person = shim.force.is_none() && std::io::stderr().is_terminal();
        Self {
            mode,
            is_for_person,
            forced_since,
            began: util::now(),
            caller: Caller::Direnv(getppid()),
        }
    }

    /// For a worker or a command, which waits for the whole of a miss.
    pub fn blocking(caller: Caller, forced_since: Option<Time>) -> Self {
        Self {
            mode: Mode::Blocking,
            forced_since,
            began: util::now(),
            caller,
            is_for_person: false,
        }
    }
}

impl Caller {
    /// False once nobody is waiting for the load any more.
    pub fn is_waiting(self, slot: &Slot) -> bool {
        let is_there = match self {
            Self::Direnv(parent) => getppid() == parent,
            Self::Worker => slot.is_our_job(),
            Self::Command => true,
        };
        is_there && !interrupt::was_asked()
    }

    /// Calls `attempt` until that gives something, for as long as the caller is waiting.
    pub fn wait_for<T>(
        self,
        slot: &Slot,
        mut attempt: impl FnMut() -> Result<Option<T>>,
    ) -> Result<T> {
        loop {
            if let Some(value) = attempt()? {
                return Ok(value);
            }
            std::thread::sleep(POLL);
            if !self.is_waiting(slot) {
                return Err(Interrupted.into());
            }
        }
    }
}
