//! A miss that most likely leaves the shell as it is: only a library's walk of the source would see other names.
//! A person at a terminal gets the cached shell at once, and a worker checks it.

use anyhow::Result;

use super::delegate;
use crate::cache::{Job, JobState, Lock, Manifest};
use crate::direnv::log;
use crate::inputs::{Input, Inputs};
use crate::load::freshness::{self, Lookup, Stale};
use crate::load::outcome::{Outcome, Verdict};
use crate::load::shells;
use crate::load::use_line::UseLine;

/// Whether the last generation would be fresh but for such listings.
pub fn is_enough(line: &UseLine, stale: &Stale) -> bool {
    let first_change = stale.reason.changed_inputs().next();
    let Some(last) = stale.last.as_ref().filter(|it| !it.is_copy) else {
        return false;
    };
    if !first_change.is_some_and(Input::is_checked_behind_prompt) {
        return false;
    }
    let mut manifest = last.manifest.clone();
    manifest.inputs.retain(|it| !it.is_checked_behind_prompt());
    freshness::judge(line, &mut manifest, &mut line.reader(), 1).is_ok()
}

/// `last` is the generation to load meanwhile, and `jobs` is the right to start a job.
pub fn start(line: &UseLine, stale: &Stale, last: &Manifest, jobs: &Lock) -> Result<Outcome> {
    let mut running = match line.slot.job() {
        JobState::Running(job) => Some(job),
        JobState::None | JobState::Died => None,
    };
    let checked = Some(last.environment.clone());
    let is_of_use = |job: &mut Job| job.checked == checked && !delegate::is_overtaken(line, job);
    let job = match running.take_if(is_of_use) {
        Some(job) => job,
        None => delegate::start(line, stale, checked, jobs)?,
    };
    let reason = stale.reason.first_line(&line.project);
    log::status(format!("{reason}: checking the shell in the background"));
    let mut outcome = Outcome::new(Verdict::Checking, Some(last.clone()));
    outcome.watched.inputs = vec![job.inputs];
    Ok(outcome)
}

/// Whether the open shells, which were given the shell that `job` has checked, have all that they need.
pub fn has_confirmed(line: &UseLine, job: Job) -> bool {
    let Lookup::Fresh(fresh) = freshness::look_up(line, None, 1) else {
        return false;
    };
    let manifest = fresh.generation.manifest;
    // A new folder to look out for is not worth another run of the hook.
    let watched = |mut inputs: Inputs| {
        inputs.retain(|input| !matches!(input, Input::Listing(..)));
        inputs.check(&mut line.reader(), usize::MAX).ok();
        shells::watched_files(line, &Outcome::new(Verdict::Hit, None).watching(inputs))
    };
    job.checked == Some(manifest.environment)
        && watched(manifest.inputs).is_subset(&watched(job.inputs))
}
