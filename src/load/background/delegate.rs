//! Sees to it that a worker is evaluating the request.

use std::ffi::OsString;

use anyhow::{Context, Result};

use crate::cache::{Job, JobState, Lock};
use crate::direnv::log;
use crate::inputs::Inputs;
use crate::load::freshness::{self, Stale};
use crate::load::outcome::{Outcome, Verdict};
use crate::load::use_line::UseLine;
use crate::load::{detach, renew};
use crate::nix::StorePath;
use crate::request::flag_files;

/// `jobs` is the right to start a job.
pub fn delegate(line: &UseLine, stale: &Stale, jobs: Option<&Lock>) -> Result<Outcome> {
    // Before the worker starts, which writes to the same manifest when it ends.
    let outcome = Outcome::new(Verdict::Building, freshness::use_last_good(line));
    let meanwhile = match outcome.shell {
        Some(_) => "using the last shell meanwhile",
        None => "there is no shell until it ends",
    };
    match line.slot.job() {
        JobState::Running(mut job) => {
            // A job that only checks might never wake this shell.
            if job.checked.is_none() && !is_overtaken(line, &mut job) {
                log::status(format!("still evaluating in the background; {meanwhile}"));
                return Ok(outcome.watching(job.inputs));
            }
        }
        JobState::Died => {
            log::error("the background evaluation died before it finished, so it starts again")
        }
        JobState::None => {}
    }
    let job = start(line, stale, None, jobs.context("cannot start a worker")?)?;
    let reason = stale.reason.first_line(&line.project);
    log::status(format!(
        "evaluating in the background: {reason}; {meanwhile}"
    ));
    Ok(outcome.watching(job.inputs))
}

pub fn start(
    line: &UseLine,
    stale: &Stale,
    checked: Option<StorePath>,
    jobs: &Lock,
) -> Result<Job> {
    let entry_files = line.entry_files();
    let mut reader = line.reader();
    let declared = line.declared.inputs(&line.request, &reader);
    let failure = line.slot.failure();
    let of_last = stale.last.iter().map(|last| &last.manifest.inputs);
    let of_failure = failure.iter().map(|failure| &failure.inputs);
    let expected = renew::expected_inputs(&declared, of_last.chain(of_failure));
    let inputs = Inputs::read(expected, &mut reader);
    let words = words_for_worker(line)?;
    // So that `nixkeep log` does not take the last one for this one.
    line.slot.create_log();
    let job = line.slot.start_job(jobs, |input| {
        Ok(Job {
            pid: detach::spawn("work", &words, input.into())?.id(),
            entry_files,
            inputs,
            checked,
        })
    });
    Ok(job?)
}

/// A file that a flag names may be a pipe, or be gone in a moment. The worker gets a copy.
fn words_for_worker(line: &UseLine) -> Result<Vec<OsString>> {
    let mut words = line.words.clone();
    for file in &line.project.flag_files {
        let flag = line
            .request
            .flags
            .get(file.position)
            .context("no such flag")?;
        let extension = format!(
            "flag{}{}",
            file.position,
            flag_files::archive_ending(&file.path)
        );
        let (_, copy) = line.slot.write_private_file(&extension, &file.content)?;
        let renamed = flag_files::renamed(flag, &copy);
        for (old, new) in flag.values.iter().zip(&renamed.values) {
            for word in words.iter_mut().filter(|word| **word == **old) {
                *word = new.into();
            }
        }
    }
    Ok(words)
}

/// Whether an edit has made `job` useless. A terminal with other variables waits its turn instead, or two
/// of them would keep stopping each other's worker.
pub fn is_overtaken(line: &UseLine, job: &mut Job) -> bool {
    let checked = freshness::check_inputs(line, &mut job.inputs, &mut line.reader(), usize::MAX);
    // Nix itself may be writing the lock file. If not, the worker notices when it ends.
    checked.is_err_and(|reason| reason.holds_everywhere() && !reason.is_only_about("flake.lock"))
}
