//! The background evaluation of a request.
//!
//! Its worker holds a lock on the job file as its standard input, so an unlocked file means that it died.
//! A newer job takes the file's name, which tells the older worker to stop.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsFd;

use serde::{Deserialize, Serialize};

use super::sealed::{self, Opened};
use super::{Lock, Slot, lock};
use crate::inputs::{Entries, Inputs};
use crate::util::files;

pub(super) const FILE: &str = "job-v1.json";
pub(super) const NEW_FILE: &str = "job.new";
pub(super) const START_LOCK: &str = "start.lock";

#[derive(Serialize, Deserialize)]
pub struct Job {
    pub pid: u32,
    pub entries: Entries,
    /// The inputs that were known when it started.
    pub inputs: Inputs,
}

pub enum JobState {
    None,
    Running(Job),
    Died,
}

impl Slot {
    /// The right to start or end a job. `None` if another process has it.
    pub fn try_lock_jobs(&self) -> io::Result<Option<Lock>> {
        Lock::try_take(&self.dir.join(START_LOCK))
    }

    pub fn job(&self) -> JobState {
        let file = self.dir.join(FILE);
        match self.exists().then(|| self.read(&file)) {
            Some(Opened::Here(job)) if Lock::is_held(&file) => JobState::Running(job),
            Some(Opened::Here(_)) if file.exists() => JobState::Died,
            _ => JobState::None,
        }
    }

    /// `start` gets the worker's standard input, and returns its job.
    pub fn start_job(
        &self,
        _: &Lock,
        start: impl FnOnce(File) -> io::Result<Job>,
    ) -> io::Result<Job> {
        let new = self.dir.join(NEW_FILE);
        files::remove(&new).ok();
        let Lock(mut file) = Lock::try_take(&new)?.ok_or(io::ErrorKind::WouldBlock)?;
        let job = start(file.try_clone()?)?;
        file.write_all(&sealed::encode(self.cache(), &job)?)?;
        fs::rename(new, self.dir.join(FILE))?;
        Ok(job)
    }

    /// Whether this process is the worker of the current job.
    pub fn is_our_job(&self) -> bool {
        io::stdin()
            .as_fd()
            .try_clone_to_owned()
            .is_ok_and(|input| lock::is_at(&input.into(), &self.dir.join(FILE)))
    }

    pub fn end_job(&self, _: &Lock) {
        fs::remove_file(self.dir.join(FILE)).ok();
    }
}
