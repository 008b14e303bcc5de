//! One run of the observed evaluation.

use std::collections::{BTreeSet, HashSet};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::process::Command;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::plan::Plan;
use super::report::Report;
use crate::inputs::file_names;
use crate::nix::log::{self, Event, Fact};
use crate::nix::{Ending, Evaluated, Process, Step, StorePath};
use crate::util::{self, debug};

const DECOY_PREFIX: &str = "nixkeep-decoy-";
const DECOY_MARK_LENGTH: usize = DECOY_PREFIX.len() + 8;
/// How long a read of a FIFO may take.
const STALL: Duration = Duration::from_secs(1);
/// A run may outlast the real evaluation by this, and by `PATIENCE_FACTOR` times the real one's time.
const PATIENCE: Duration = Duration::from_secs(10);
const PATIENCE_FACTOR: u32 = 4;

/// What the two evaluations tell each other.
#[derive(Default)]
pub struct Shared {
    /// Set when the observed evaluation has started Nix, or has begun to wait.
    pub is_under_way: OnceLock<()>,
    /// Set when the real evaluation has ended.
    pub real: OnceLock<Evaluated>,
    /// Set when nobody is waiting for the result any more.
    pub abandoned: OnceLock<()>,
    /// Set, to a message, when evaluation reads something that has no end.
    pub endless_read: OnceLock<String>,
}

impl Shared {
    pub fn wait_for_real(&self) -> &Evaluated {
        self.is_under_way.get_or_init(|| ());
        self.real.wait()
    }

    /// Whether the observed evaluation is of no use any more.
    pub fn is_over(&self) -> bool {
        let ending = self.real.get().map(|real| &real.ending);
        self.abandoned.get().is_some()
            || matches!(ending, Some(Ending::Interrupted | Ending::Broken(_)))
    }

    /// Whether a command that began at `start` has outlasted the real evaluation by too much.
    fn is_late(&self, start: Instant) -> bool {
        self.real.get().is_some_and(|real| {
            let since_real = util::system_time(real.ended).elapsed().unwrap_or_default();
            since_real.min(start.elapsed()) > PATIENCE + real.took * PATIENCE_FACTOR
        })
    }

    /// Runs `command` to its end, or until `on_step` says that that is of no use.
    pub fn follow(
        &self,
        command: Command,
        mut on_step: impl FnMut(Step, &Process) -> Next,
    ) -> Result<()> {
        let start = Instant::now();
        let mut process = Process::start(command)?;
        self.is_under_way.get_or_init(|| ());
        loop {
            let step = process.next()?;
            let has_ended = matches!(step, Step::Ended(_));
            if on_step(step, &process) == Next::Stop || has_ended || self.is_over() {
                return Ok(());
            }
            if self.is_late(start) {
                bail!("it took far longer than the real one");
            }
        }
    }
}

#[derive(PartialEq)]
pub enum Next {
    GoOn,
    Stop,
}

#[derive(Default)]
pub struct Run {
    /// In the order of their first appearance.
    pub reports: Vec<Report>,
    pub shell: Option<StorePath>,
    pub error: String,
    /// The marks of the folders whose decoys evaluation has tried to use.
    pub tripped: BTreeSet<String>,
    /// Whether it began before the real evaluation had ended.
    pub began_early: bool,
    /// Whether it was stopped, so that the real evaluation could download or build first.
    pub gave_way: bool,
}

/// The marks of the decoys that `text` names.
pub fn decoys_in(text: &str) -> impl Iterator<Item = String> {
    let starts = text.match_indices(DECOY_PREFIX);
    starts.filter_map(|(start, _)| text.get(start..start + DECOY_MARK_LENGTH).map(String::from))
}

impl Run {
    pub fn of(plan: &Plan, shared: &Shared) -> Result<Self> {
        let mut run = Self {
            began_early: shared.real.get().is_none(),
            ..Self::default()
        };
        let mut known = HashSet::new();
        shared.follow(plan.prepare()?, |step, process| {
            if let Step::Line(line) = step {
                let event = log::parse(&line);
                run.gave_way |= run.began_early && log::starts_slow_work(&event);
                if let Some(report) = run.read(&event, plan.token)
                    && known.insert(report.clone())
                {
                    run.note(report);
                }
            } else if process.silence() > STALL {
                run.report_endless_read(plan, shared);
            }
            // With another lock file, this run would be of the wrong inputs.
            let real = shared.real.get();
            run.gave_way |= run.began_early && real.is_some_and(|it| it.lock_change.is_some());
            if run.gave_way || !run.tripped.is_empty() {
                return Next::Stop;
            }
            Next::GoOn
        })?;
        if !run.error.is_empty() {
            debug::print(format_args!("the observed evaluation said: {}", run.error));
        }
        run.tripped.extend(decoys_in(&run.error));
        Ok(run)
    }

    fn read(&mut self, event: &Event, token: &str) -> Option<Report> {
        if let Event::Message { text, .. } = event
            && let Some((_, json)) = text.split_once(token)
            && let Some(report) = serde_json::Deserializer::from_str(json).into_iter().next()
            && let Ok(report) = report
        {
            return Some(report);
        }
        match log::fact(event)? {
            Fact::Copied { from, to } => return Some(Report::LoggedCopy { from, to }),
            Fact::Error(error) => self.error = error,
            _ => {}
        }
        None
    }

    fn note(&mut self, report: Report) {
        if let Report::Shell { path } = &report {
            self.shell = Some(path.clone());
        }
        let path = report.access().map_or("", |access| &access.path);
        if !path.contains(DECOY_PREFIX) {
            self.reports.push(report);
            return;
        }
        // To look for a manifest in a decoy folder is no use of it: a real one would count in any case.
        let name = Path::new(path).file_name().unwrap_or_default();
        if !matches!(report, Report::Exists(_)) || file_names::is_source(name) {
            self.tripped.extend(decoys_in(path));
        }
    }

    fn report_endless_read(&self, plan: &Plan, shared: &Shared) {
        let mut reads = self.reports.iter().rev().filter_map(|report| match report {
            Report::Read(access) | Report::Import(access) => Some(Path::new(&access.path)),
            _ => None,
        });
        let Some(path) = reads.next() else { return };
        let is_fifo = path.metadata().is_ok_and(|it| it.file_type().is_fifo());
        if is_fifo || path == Path::new("/dev/zero") {
            let name = plan.evaluation.project.show(path);
            shared.endless_read.get_or_init(|| {
                format!("{name} is a FIFO or a device, not a regular file, and Nix would never finish reading it")
            });
        }
    }
}
