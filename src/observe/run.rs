//! One run of the observed evaluation.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashSet};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::Duration;

use anyhow::Result;
use tokio::sync::SetOnce;

use super::next::Setup;
use super::observation::Observation;
use super::plan::Plan;
use super::report::{Access, Report};
use crate::inputs::file_names;
use crate::nix::log::{self, Event, Fact};
use crate::nix::{Evaluated, Process, Step, StorePath};

const DECOY_PREFIX: &str = "nixkeep-decoy-";
const DECOY_MARK_LENGTH: usize = DECOY_PREFIX.len() + 8;
/// How long a read of a FIFO may take.
const STALL: Duration = Duration::from_secs(1);
const LOWEST_PRIORITY: i32 = 19;

/// Why a run came to its end.
pub enum Stop {
    /// Nix ended by itself. The text is its error, or empty.
    Ended(String),
    Killed,
    /// Evaluation tried to use the decoys of the folders with these marks.
    Tripped(BTreeSet<String>),
    /// It began a download, which the real evaluation is to do first.
    GaveWay,
    /// Evaluation is reading this file, which has no end.
    EndlessRead(String),
}

/// The marks of the decoys that `text` names.
pub fn decoys_in(text: &str) -> impl Iterator<Item = String> {
    let starts = text.match_indices(DECOY_PREFIX);
    starts.filter_map(|(start, _)| text.get(start..start + DECOY_MARK_LENGTH).map(String::from))
}

pub fn start(mut command: Command, setup: &Setup) -> Result<Process> {
    if setup.is_gentle {
        // Not a session of its own, since Linux may share the CPU equally among sessions.
        command.process_group(0);
        let lower_priority = || {
            rustix::process::setpriority_process(None, LOWEST_PRIORITY).ok();
            Ok(())
        };
        // SAFETY: the closure makes one system call and does not allocate.
        unsafe { command.pre_exec(lower_priority) };
    }
    Process::start(command)
}

/// A shell that wraps Nix reports a signal as a status above 128.
fn was_killed(status: ExitStatus, error: &str) -> bool {
    status.code().is_none_or(|code| code > 128) || log::says_interrupted(error)
}

/// Adds each report to `observation` as it comes. `real` is set when the real evaluation has ended.
pub async fn run(
    plan: &Plan<'_>,
    real: &SetOnce<Evaluated>,
    observation: &RefCell<Observation>,
) -> Result<Stop> {
    let began_early = !real.initialized();
    let mut process = start(plan.prepare()?, plan.setup)?;
    let mut known = HashSet::new();
    let mut error = String::new();
    loop {
        let line = match tokio::time::timeout(STALL, process.next()).await {
            Ok(step) => match step? {
                Step::Line(line) => line,
                Step::Ended(status) if was_killed(status, &error) => return Ok(Stop::Killed),
                Step::Ended(_) => return Ok(Stop::Ended(error)),
            },
            Err(_) => match endless_read(&observation.borrow()) {
                Some(path) if !real.initialized() => return Ok(Stop::EndlessRead(path)),
                _ => continue,
            },
        };
        let event = log::parse(&line);
        if began_early && log::starts_slow_work(&event) {
            return Ok(Stop::GaveWay);
        }
        let report = match (report_in(&event, plan.token), log::fact(&event)) {
            (Some(report), _) => report,
            (None, Some(Fact::Copied { from, to })) => Report::LoggedCopy { from, to },
            (None, Some(Fact::Error(text))) => {
                error = text;
                continue;
            }
            _ => continue,
        };
        if !known.insert(report.clone()) {
            continue;
        }
        let needs_build = report.access().is_some_and(is_unbuilt);
        if let Some(stop) = note(report, &mut observation.borrow_mut()) {
            return Ok(stop);
        }
        // Both evaluations would take the build's lock, and the loser would sleep for seconds.
        // The wrapper stands still while its log is not read.
        if needs_build {
            real.wait().await;
        }
    }
}

/// Whether the path is in the output of a build that has not ended. A running build has a lock file.
fn is_unbuilt(access: &Access) -> bool {
    let is_built = |output: StorePath| {
        output.exists() && !Path::new(&format!("{}.lock", output.as_str())).exists()
    };
    !access.builds.is_empty() && !StorePath::holding(access.path.as_ref()).is_some_and(is_built)
}

fn report_in(event: &Event, token: &str) -> Option<Report> {
    let Event::Message { text, .. } = event else {
        return None;
    };
    let (_, json) = text.split_once(token)?;
    let mut values = serde_json::Deserializer::from_str(json).into_iter();
    values.next()?.ok()
}

/// Keeps a report, unless it is about a decoy.
fn note(report: Report, observation: &mut Observation) -> Option<Stop> {
    if let Report::Shell { path } = &report {
        observation.shell = Some(path.clone());
    }
    let path = report.access().map_or("", |access| &access.path);
    if !path.contains(DECOY_PREFIX) {
        observation.reports.push(report);
        return None;
    }
    // To look for a manifest in a decoy folder is no use of it: a real one would count in any case.
    let name = Path::new(path).file_name().unwrap_or_default();
    if matches!(report, Report::Exists(_)) && !file_names::is_source(name) {
        return None;
    }
    Some(Stop::Tripped(decoys_in(path).collect()))
}

/// The file that was read last, if it has no end.
fn endless_read(observation: &Observation) -> Option<String> {
    let mut reports = observation.reports.iter().rev();
    let path = reports.find_map(|report| match report {
        Report::Read(access) | Report::Import(access) => Some(&access.path),
        _ => None,
    })?;
    let is_fifo = std::fs::metadata(path).is_ok_and(|it| it.file_type().is_fifo());
    (is_fifo || path == "/dev/zero").then(|| path.clone())
}
