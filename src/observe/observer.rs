//! Runs the observed evaluation until it agrees with the real one, or `next` has nothing left to try.

use std::cell::RefCell;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail};
use tokio::sync::SetOnce;

use super::graph::Graph;
use super::graph_source;
use super::judge::{EndedRun, has_other_inputs};
use super::lessons::Lessons;
use super::machine;
use super::next::{self, Decoys, End, Past, Setup};
use super::observation::Observation;
use super::plan::Plan;
use super::report::Report;
use super::run::{self, Stop};
use crate::nix::{Ending, Evaluated, Evaluation, LockChange, LockFile, StorePath};
use crate::request::Target;
use crate::util::{BestEffort, debug};

/// A run may outlast the real evaluation by this, and by `PATIENCE_FACTOR` times the real one's time.
const PATIENCE: Duration = Duration::from_secs(10);
const PATIENCE_FACTOR: u32 = 4;

/// What the load knows that bears on the observed evaluation.
pub struct Manner<'a> {
    pub lessons: Lessons,
    /// Whether nobody waits for it.
    pub is_off_the_clock: bool,
    /// The last shell, if the miss is about something that a decoy stands for. To get it again is a sign that
    /// the lessons no longer hold.
    pub needless_shell: Option<StorePath>,
    /// Whether it is to run at low priority, and out of reach of the terminal's signals.
    pub is_gentle: bool,
    /// Whether an input is known to have changed since the real evaluation, which no further run can make up for.
    pub is_overtaken: &'a dyn Fn() -> bool,
}

pub struct Observer<'a> {
    pub evaluation: &'a Evaluation<'a>,
    /// Set when the real evaluation has ended.
    real: SetOnce<Evaluated>,
    /// What the latest run has reported so far.
    latest: RefCell<Observation>,
    scratch: &'a Path,
    manner: Manner<'a>,
    token: String,
    /// The flake.lock from before the real evaluation could write it.
    earlier_lock: Option<LockFile>,
}

impl<'a> Observer<'a> {
    /// To be called before the real evaluation starts.
    pub fn new(evaluation: &'a Evaluation<'a>, scratch: &'a Path, manner: Manner<'a>) -> Self {
        let prepared = evaluation.nix.prepare_store();
        prepared.best_effort("prepare the store");
        let flake = evaluation.project.flake.as_ref();
        Self {
            evaluation,
            real: SetOnce::new(),
            latest: RefCell::default(),
            scratch,
            manner,
            token: format!("nixkeep{:032x}", fastrand::u128(..)),
            earlier_lock: flake.map(|flake| LockFile::read(&flake.dir)),
        }
    }

    /// To be called when the real evaluation has ended.
    pub fn set_real(&self, real: Evaluated) {
        self.real.set(real).ok();
    }

    /// The reports so far. Listings and copies are left out, since only the end shows how much of them counts.
    pub fn so_far(&self) -> Observation {
        let latest = self.latest.borrow();
        let mut reports = latest.reports.clone();
        reports.retain(|it| !matches!(it, Report::List(_) | Report::Copying(_)));
        Observation {
            reports,
            graph: latest.graph.clone(),
            ..Observation::default()
        }
    }

    /// Ends after the real evaluation, or else with a reason why that one would never end.
    pub async fn observe(&self) -> Result<Observation> {
        let evaluation = self.evaluation;
        let is_remote = evaluation.request.is_flake() && evaluation.project.flake.is_none();
        if is_remote || evaluation.refresh || machine::is_short_of_memory() {
            debug::print("the observed evaluation waits for the real one");
            self.real.wait().await;
        } else if self.manner.is_gentle && machine::has_few_cpus() {
            // A real evaluation that takes longer than the last is most likely waiting for a download or a build.
            let usual_time = self.manner.lessons.real_time.saturating_mul(3) / 2;
            tokio::time::timeout(usual_time, self.real.wait())
                .await
                .ok();
        }
        let lessons = &self.manner.lessons;
        let mut upcoming = Some(Setup {
            decoys: lessons.decoys.clone(),
            asks_for_graph: lessons.asks_for_graph
                || graph_source::is_lock_file_in_doubt(evaluation),
            hides_lock_file: false,
            is_gentle: self.manner.is_gentle,
        });
        let mut runs = vec![];
        let mut agreed = None;
        // What any run has reported about work trees.
        let mut revision = vec![];
        while let Some(setup) = upcoming {
            let end = self.run_once(&setup, runs.len()).await?;
            debug::print(format_args!("observed with {setup:?}: {end:?}"));
            revision.extend(self.latest.borrow().about_revision());
            if end == End::Agreed {
                agreed = Some((setup.decoys.clone(), self.latest.take()));
            }
            runs.push(Past { setup, end });
            upcoming = next::next(&runs, self.wants_more_decoys());
            upcoming.take_if(|_| (self.manner.is_overtaken)());
        }
        let real = self.real.wait().await;
        let mut observation = match agreed {
            Some((decoys, observation)) if matches!(real.ending, Ending::Built(_)) => {
                observation.confirmed(self.lessons(real, decoys), revision)
            }
            Some((_, observation)) => observation.in_doubt(real, revision),
            None => self.latest.take().in_doubt(real, revision),
        };
        observation.error.clone_from(&real.error);
        Ok(observation)
    }

    fn wants_more_decoys(&self) -> bool {
        let Some(Ending::Built(shell)) = self.real.get().map(|real| &real.ending) else {
            return false;
        };
        let manner = &self.manner;
        let is_due = manner.is_off_the_clock && manner.lessons.are_old();
        is_due || manner.needless_shell.as_ref() == Some(shell)
    }

    /// For a miss in which a run with these `decoys` came to the real shell.
    fn lessons(&self, real: &Evaluated, decoys: Decoys) -> Lessons {
        let mut misses = self.manner.lessons.misses + 1;
        if self.wants_more_decoys() || decoys != self.manner.lessons.decoys {
            misses = 0;
        }
        Lessons {
            decoys,
            asks_for_graph: real.lock_change == Some(LockChange::OnlyInMemory),
            misses,
            real_time: real.took,
        }
    }

    async fn run_once(&self, setup: &Setup, number: usize) -> Result<End> {
        let began_early = !self.real.initialized();
        let stop = tokio::select! {
            stop = self.start_and_follow(setup, number) => stop,
            end = self.reason_to_stop(setup, began_early) => return Ok(end),
        };
        let error = match stop.best_effort("observe the evaluation") {
            Some(Stop::Ended(error)) => error,
            Some(Stop::Killed) => return Ok(End::Hopeless),
            Some(Stop::Tripped(marks)) => return Ok(End::Tripped(marks)),
            Some(Stop::EndlessRead(path)) => bail!(
                "{} is a FIFO or a device, not a regular file, and Nix would never finish reading it",
                self.evaluation.project.show(path.as_ref())
            ),
            // The real evaluation may yet mend the lock file, or fetch what is missing.
            Some(Stop::GaveWay) | None if began_early => {
                self.real.wait().await;
                return Ok(End::TooEarly);
            }
            Some(Stop::GaveWay) | None => return Ok(End::Hopeless),
        };
        if !error.is_empty() {
            debug::print(format_args!("the observed evaluation said: {error}"));
        }
        let run = EndedRun {
            evaluation: self.evaluation,
            setup,
            error,
            began_early,
            is_behind_prompt: self.manner.is_gentle,
            earlier_lock: self.earlier_lock.as_ref(),
        };
        let real = self.real.wait().await;
        Ok(run.judge(real, &mut self.latest.borrow_mut()))
    }

    async fn start_and_follow(&self, setup: &Setup, number: usize) -> Result<Stop> {
        let graph = self.graph(setup).await?;
        self.latest.replace(Observation {
            graph: graph.clone(),
            ..Observation::default()
        });
        let plan = Plan {
            evaluation: self.evaluation,
            folder: &self.scratch.join(format!("wrapper-{number}")),
            token: &self.token,
            setup,
            graph: graph.as_ref(),
        };
        run::run(&plan, &self.real, &self.latest).await
    }

    async fn graph(&self, setup: &Setup) -> Result<Option<Graph>> {
        let Target::Flake(reference) = &self.evaluation.request.target else {
            return Ok(None);
        };
        let lock_change = self.real.get().and_then(|real| real.lock_change);
        let mut metadata = None;
        if setup.asks_for_graph || lock_change == Some(LockChange::OnlyInMemory) {
            let asked =
                graph_source::ask_for_metadata(self.evaluation, reference, setup, self.scratch);
            metadata = Some(asked.await?);
        }
        let earlier_lock = self.earlier_lock.as_ref();
        graph_source::read_graph(self.evaluation, reference, metadata, earlier_lock).map(Some)
    }

    /// Waits until a run that is still going on is of no use.
    async fn reason_to_stop(&self, setup: &Setup, began_early: bool) -> End {
        let real = self.real.wait().await;
        if began_early && has_other_inputs(real, setup) {
            return End::TooEarly;
        }
        tokio::time::sleep(PATIENCE + real.took * PATIENCE_FACTOR).await;
        End::Late
    }
}
