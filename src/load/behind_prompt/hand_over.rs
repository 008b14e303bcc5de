//! Gives the shim its shell before the generation is stored, and afterwards keeps the open shell in step.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io::{Read, Write};
use std::process::{Child, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};

use super::proxy::Proxy;
use crate::cache::{Lock, Slot};
use crate::load::options::{Caller, Options};
use crate::load::outcome::Outcome;
use crate::load::use_line::UseLine;
use crate::load::{answer_early, detach, shells};
use crate::util::BestEffort;

/// The kernel releases a dead process's locks and pipes in no fixed order.
const TIME_TO_RELEASE: Duration = Duration::from_millis(50);

pub struct HandOver<'a> {
    line: &'a UseLine,
    options: &'a Options,
    proxy: Proxy,
    /// Set once the shim has its answer.
    given: Option<Given>,
}

struct Given {
    /// The files that the open shell has been told to watch.
    watched: HashSet<String>,
    watchdog: Option<Child>,
    _mark: Lock,
}

impl<'a> HandOver<'a> {
    /// `None` if it cannot be done. From here on, this is another process.
    pub fn prepare(line: &'a UseLine, options: &'a Options) -> Option<Self> {
        let proxy = Proxy::leave().best_effort("leave a proxy")?;
        detach::close_inherited_files(&line.words);
        Some(Self {
            line,
            options,
            proxy,
            given: None,
        })
    }

    pub fn caller(&self) -> Caller {
        Caller::Direnv(Some(self.proxy.pid))
    }

    pub fn is_given(&self) -> bool {
        self.given.is_some()
    }

    /// Lets the prompt return. Nobody sees what is printed after this.
    pub fn give(&mut self, outcome: &Outcome) -> Result<()> {
        let slot = &self.line.slot;
        let _mark = slot.mark_as_observed()?;
        answer_early(self.line, self.options, outcome)?;
        let watchdog = detach::spawn("watch-observer", [&slot.dir], Stdio::piped());
        let watchdog = watchdog.best_effort("start the watchdog");
        self.proxy.release()?;
        self.given = Some(Given {
            watched: shells::watched_files(self.line, outcome),
            watchdog,
            _mark,
        });
        Ok(())
    }

    /// Wakes the open shell only if it has to load again, since that runs the hook again.
    pub fn finish(self, outcome: &Outcome) {
        let Some(given) = self.given else { return };
        let watched = shells::watched_files(self.line, outcome);
        if outcome.verdict.is_overtaken() || !watched.is_subset(&given.watched) {
            self.line.slot.wake_shells();
        }
        if let Some(mut input) = given.watchdog.and_then(|it| it.stdin) {
            input.write_all(b".").best_effort("dismiss the watchdog");
        }
    }
}

/// `nixkeep hook watch-observer SLOT`: tidies up if the observer dies. The open shell then lacks watches and
/// a GC root, so it has to load again.
pub fn watch_observer(args: &[OsString]) -> Result<()> {
    let dir = args.first().context("no slot given")?.into();
    let slot = Slot { dir };
    std::env::set_current_dir("/")?;
    if std::io::stdin().read_exact(&mut [0]).is_ok() {
        return Ok(());
    }
    slot.wake_shells();
    std::thread::sleep(TIME_TO_RELEASE);
    // Whoever else has the lock does this.
    if let Some(lock) = slot.lock_if_free() {
        slot.clear_unfinished(&lock);
    }
    Ok(())
}
