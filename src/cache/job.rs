//! The background evaluation of a request.
//!
//! Its worker holds a lock on the job file as its standard input, so an unlocked file means that it died.
//! A newer job takes the file's name, which tells the older worker to stop.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsFd;

use serde::{Deserialize, Serialize};

use super::lock::{self, Lock};
use super::sealed;
use super::slot::{Slot, names};
use crate::inputs::{EntryFiles, Inputs};
use crate::nix::StorePath;
use crate::util::{BestEffort, files};

#[derive(Serialize, Deserialize)]
pub struct Job {
    pub pid: u32,
    #[serde(rename = "entries")]
    pub entry_files: EntryFiles,
    /// The inputs that were known when it started.
    pub inputs: Inputs,
    /// The shell that was loaded as fresh, if the job is only to check that.
    #[serde(default)]
    pub checked: Option<StorePath>,
}

pub enum JobState {
    None,
    Running(Job),
    Died,
}

impl Slot {
    /// The right to start or end a job. `None` if another process has it.
    pub fn try_lock_jobs(&self) -> io::Result<Option<Lock>> {
        Lock::try_take(&self.dir.join(names::JOB_LOCK))
    }

    pub fn job(&self) -> JobState {
        let file = self.dir.join(names::JOB);
        match self.read(names::JOB) {
            Some(job) if Lock::is_held(&file) => JobState::Running(job),
            Some(_) if file.exists() => JobState::Died,
            _ => JobState::None,
        }
    }

    /// `start` gets the worker's standard input, and returns its job.
    pub fn start_job(
        &self,
        _: &Lock,
        start: impl FnOnce(File) -> io::Result<Job>,
    ) -> io::Result<Job> {
        let new = self.dir.join(names::NEW_JOB);
        if new.symlink_metadata().is_ok() {
            files::remove(&new)?;
        }
        let Lock(mut file) = Lock::try_take(&new)?.ok_or(io::ErrorKind::WouldBlock)?;
        let job = start(file.try_clone()?)?;
        file.write_all(&sealed::encode(self.cache(), &job)?)?;
        fs::rename(new, self.dir.join(names::JOB))?;
        Ok(job)
    }

    /// Whether this process is the worker of the current job.
    pub fn is_our_job(&self) -> bool {
        let input = io::stdin().as_fd().try_clone_to_owned();
        input.is_ok_and(|input| lock::is_at(&input.into(), &self.dir.join(names::JOB)))
    }

    pub fn end_job(&self, _: &Lock) {
        fs::remove_file(self.dir.join(names::JOB)).best_effort("remove the job file");
    }
}
