//! Runs the observed evaluation until it agrees with the real one, or there is nothing left to try.
//!
//! One run is the rule. Another is needed when the first had to wait for a download, a build or a new
//! lock file, or when a decoy turned out to matter.

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::compare::Comparison;
use super::graph::{Graph, Metadata, Recipe};
use super::memory;
use super::plan::{Decoys, Plan};
use super::report::Report;
use super::run::{self, Next, Run, Shared};
use crate::nix::{Derivation, Ending, Evaluated, Evaluation, LockChange, LockFile, StorePath};
use crate::request::{Flag, FlakeRef, Role, Target};
use crate::util::{BestEffort, debug, files};

/// After this many runs that tripped over a folder's decoys, no folder gets any.
const MAX_TRIPS: usize = 3;
const MAX_RUNS: usize = 12;

/// What the observed evaluation came to.
#[derive(Default)]
pub struct Observation {
    pub reports: Vec<Report>,
    pub graph: Option<Graph>,
    /// The shell's derivation.
    pub shell: Option<StorePath>,
    /// What the shell is made of, its own derivation included.
    pub closure: Vec<Derivation>,
    /// What the derivations are made of whose outputs evaluation has read.
    pub read_closure: Vec<Derivation>,
    /// For each copy of the project that differs, the one that the real evaluation made.
    pub real_copies: HashMap<StorePath, StorePath>,
    /// The reports about work trees, if their revision makes a difference.
    pub revision: Vec<Report>,
    /// The real evaluation's error, if it failed.
    pub error: String,
    /// Why the reports may not be all that the real evaluation read.
    pub doubt: Option<String>,
}

impl Observation {
    pub fn missing() -> Self {
        Self {
            doubt: Some("the observed evaluation did not run".into()),
            ..Self::default()
        }
    }

    fn has(&self, is_wanted: impl Fn(&Report) -> bool) -> bool {
        self.reports.iter().any(is_wanted)
    }

    /// Reads the derivations now, before a garbage collection can take them.
    fn read_closures(&mut self) -> Result<()> {
        let accesses = self.reports.iter().filter_map(Report::access);
        self.read_closure = Derivation::closure(accesses.flat_map(|it| it.builds.clone()))?;
        self.closure = Derivation::closure(self.shell.clone())?;
        Ok(())
    }

    /// The marks of the decoys whose names have got into a derivation.
    fn decoys_in_closure(&self) -> BTreeSet<String> {
        let derivations = self.closure.iter().chain(&self.read_closure);
        let texts = derivations.flat_map(|it| it.texts().chain(it.attributes.keys()));
        texts.flat_map(|text| run::decoys_in(text)).collect()
    }

    /// Whether a garbage collection has taken a source since it was reported.
    fn has_lost_source(&self) -> bool {
        self.has(|report| matches!(report, Report::Stored { path } if !Path::new(path).exists()))
    }
}

/// Where the flake's lock graph is taken from.
#[derive(Clone, Copy, PartialEq)]
enum GraphSource {
    LockFile,
    /// `nix flake metadata`, which takes another run of Nix.
    Nix,
}

pub struct Attempts<'a> {
    evaluation: &'a Evaluation<'a>,
    scratch: &'a Path,
    shared: &'a Shared,
    token: String,
    /// The flake.lock from before the real evaluation could write it.
    earlier_lock: Option<LockFile>,
    graph_source: GraphSource,
    hides_lock_file: bool,
    decoys: Decoys,
    /// The decoys that are still to be tried, the last one first. `None` until the first mismatch.
    fallbacks: Option<Vec<Decoys>>,
    /// What any run has reported about work trees.
    revision: Vec<Report>,
    latest: Observation,
}

impl<'a> Attempts<'a> {
    /// To be called before the real evaluation starts.
    pub fn new(evaluation: &'a Evaluation<'a>, scratch: &'a Path, shared: &'a Shared) -> Self {
        let flake = evaluation.project.flake.as_ref();
        let has_lock_flags = evaluation.request.flags_for(&[Role::Lock]).next().is_some();
        let is_plain = !has_lock_flags && flake.is_some_and(|it| !may_set_own_source(&it.dir));
        Self {
            evaluation,
            scratch,
            shared,
            token: format!("nixkeep{:032x}", fastrand::u128(..)),
            earlier_lock: flake.map(|flake| LockFile::read(&flake.dir)),
            graph_source: if is_plain {
                GraphSource::LockFile
            } else {
                GraphSource::Nix
            },
            hides_lock_file: false,
            decoys: Decoys {
                files: true,
                revision: true,
                spared: BTreeSet::new(),
            },
            fallbacks: None,
            revision: vec![],
            latest: Observation::default(),
        }
    }

    pub fn observe(mut self) -> Observation {
        if let Err(error) = self.run_until_agreed() {
            self.latest.doubt = Some(format!("{error:#}"));
        }
        let real = self.shared.wait_for_real();
        let has_used_revision = self
            .revision
            .iter()
            .any(|it| matches!(it, Report::Revision { .. }));
        let matters = match real.ending {
            Ending::Built(_) if self.latest.doubt.is_none() => !self.decoys.revision,
            _ => has_used_revision,
        };
        if matters {
            self.latest.revision = self.revision;
        }
        self.latest.error.clone_from(&real.error);
        self.latest
    }

    fn run_until_agreed(&mut self) -> Result<()> {
        let Evaluation {
            request,
            project,
            refresh,
            ..
        } = self.evaluation;
        let is_remote = request.is_flake() && project.flake.is_none();
        if is_remote || *refresh || memory::is_short() {
            debug::print("the observed evaluation waits for the real one");
            self.shared.wait_for_real();
        }
        let mut is_graph_current = false;
        let mut trips = 0;
        for number in 0..MAX_RUNS {
            if self.shared.is_over() {
                return Ok(());
            }
            if !is_graph_current {
                self.load_graph()?;
                is_graph_current = true;
            }
            let (run, is_whole) = self.run_once(number)?;
            if !run.tripped.is_subset(&self.decoys.spared) {
                trips += 1;
                self.decoys.spared.extend(run.tripped);
                self.decoys.files &= trips < MAX_TRIPS;
                continue;
            }

            let real = self.shared.wait_for_real();
            if run.began_early
                && (!is_whole || real.lock_change.is_some() || self.latest.has_lost_source())
            {
                is_graph_current = real.lock_change.is_none();
            } else if self.shared.is_over() || self.agrees_with(real, &run) && is_whole {
                return Ok(());
            } else if !self.try_something_else(real, &run)? {
                return match real.ending {
                    Ending::Built(_) => Err(self.explain(&run)),
                    _ => Ok(()),
                };
            }
        }
        bail!("the observed evaluation came to no end")
    }

    /// Also returns whether the run had all that it needed from the store.
    fn run_once(&mut self, number: usize) -> Result<(Run, bool)> {
        let plan = Plan {
            evaluation: self.evaluation,
            folder: &self.scratch.join(format!("wrapper-{number}")),
            token: &self.token,
            decoys: &self.decoys,
            hides_lock_file: self.hides_lock_file,
            graph: self.latest.graph.as_ref(),
        };
        let run = Run::of(&plan, self.shared);
        let mut run = run.context("the observed evaluation was given up")?;
        self.latest = Observation {
            reports: std::mem::take(&mut run.reports),
            graph: self.latest.graph.take(),
            shell: run.shell.clone(),
            ..Observation::default()
        };
        let has_closures = self
            .latest
            .read_closures()
            .best_effort("read the closure")
            .is_some();
        run.tripped.extend(self.latest.decoys_in_closure());
        let is_about_revision =
            |it: &&Report| matches!(it, Report::WorkTree { .. } | Report::Revision { .. });
        self.revision.extend(
            self.latest
                .reports
                .iter()
                .filter(is_about_revision)
                .cloned(),
        );

        let may_lack_build =
            run.began_early && run.shell.is_none() && !self.latest.read_closure.is_empty();
        let is_whole = has_closures && !run.gave_way && !may_lack_build;
        Ok((run, is_whole))
    }

    fn agrees_with(&mut self, real: &Evaluated, run: &Run) -> bool {
        let mut comparison = Comparison::new(self.evaluation.project);
        if let (Some(real), Some(observed)) = (&real.derivation, &run.shell)
            && comparison.is_same(real, observed)
        {
            self.latest.real_copies = comparison.real_copies;
            return true;
        }
        let Ending::Built(environment) = &real.ending else {
            let last_line = |error: &str| error.trim_end().lines().last().map(String::from);
            return !run.error.is_empty() && last_line(&run.error) == last_line(&real.error);
        };
        // The log has not named this derivation. The store knows which one built the environment.
        let mut closure = self.latest.closure.iter();
        let Some(shell) = closure.find(|it| Some(&it.path) == run.shell.as_ref()) else {
            return false;
        };
        let deriver = self.evaluation.nix.deriver(environment);
        let deriver = deriver.and_then(|path| Derivation::read(&path));
        let deriver = deriver.best_effort("read the environment's derivation");
        deriver.is_some_and(|deriver| deriver.is_environment_of(shell))
    }

    /// Changes something for the next run. Returns false if there is nothing to change.
    fn try_something_else(&mut self, real: &Evaluated, run: &Run) -> Result<bool> {
        let is_built = matches!(real.ending, Ending::Built(_));
        if is_built && self.latest.has(|report| *report == Report::Time) {
            return Ok(false);
        }
        // Newer versions of Nix go on with the flake as it was before they wrote its first lock file.
        let is_first_lock = self
            .earlier_lock
            .as_ref()
            .is_some_and(|it| it.nodes.len() == 1);
        if is_first_lock && real.lock_change == Some(LockChange::Written) && !self.hides_lock_file {
            self.hides_lock_file = true;
            return Ok(true);
        }
        let first_choice = self.decoys.clone();
        let fallbacks = match &mut self.fallbacks {
            Some(fallbacks) => fallbacks,
            None => self
                .fallbacks
                .insert(fewer_decoys(&first_choice, &self.latest)),
        };
        // After a failure, all that matters is to get as far as the real evaluation did.
        if !is_built {
            fallbacks.truncate(1);
        }
        if let Some(decoys) = fallbacks.pop() {
            self.decoys = decoys;
            return Ok(true);
        }
        if is_built
            && self.evaluation.request.is_flake()
            && self.graph_source == GraphSource::LockFile
        {
            let from_lock_file = self.latest.graph.clone();
            self.graph_source = GraphSource::Nix;
            self.load_graph()?;
            if self.latest.graph != from_lock_file {
                return Ok(true);
            }
        }
        // A file may have changed between the starts of the two.
        Ok(is_built && run.began_early)
    }

    fn explain(&self, run: &Run) -> anyhow::Error {
        // The error itself may quote the user's secrets, and this text is stored in the project.
        anyhow::anyhow!(if self.latest.has(|report| *report == Report::Time) {
            "it depends on the time of day"
        } else if run.shell.is_some() {
            "a second, observed evaluation gave another shell"
        } else {
            "a second, observed evaluation failed (NIXKEEP_DEBUG=1 shows why)"
        })
    }

    fn load_graph(&mut self) -> Result<()> {
        let Target::Flake(reference) = &self.evaluation.request.target else {
            return Ok(());
        };
        let is_early = self.shared.real.get().is_none();
        let mut graph = self.read_graph(reference);
        if graph.is_err() && is_early {
            // The real evaluation may yet mend the lock file, or fetch what is missing.
            self.shared.wait_for_real();
            graph = self.read_graph(reference);
        }
        let graph = graph.best_effort("read the flake's inputs");
        self.latest.graph = Some(graph.context("the flake's inputs could not be listed")?);
        Ok(())
    }

    fn read_graph(&mut self, reference: &FlakeRef) -> Result<Graph> {
        let Evaluation {
            nix,
            request,
            project,
            ..
        } = self.evaluation;
        let lock_change = self.shared.real.get().and_then(|real| real.lock_change);
        if lock_change == Some(LockChange::OnlyInMemory) {
            self.graph_source = GraphSource::Nix;
        }
        let metadata = match self.graph_source {
            GraphSource::Nix => Some(self.ask_for_metadata(reference)?),
            GraphSource::LockFile => None,
        };
        // A registry may lead to a local flake too.
        let reference = match &metadata {
            Some(metadata) if reference.is_indirect() => FlakeRef::parse(&metadata.resolved_url),
            _ => reference.clone(),
        };
        let local = reference.locate(&project.dir).filter(|it| it.pin.is_none());
        let local = local.map(|flake| {
            let spelled = nix.spell_as_input(&reference, &flake, &project.dir);
            (flake, spelled)
        });
        Graph::new(&Recipe {
            request,
            here: &project.dir,
            local,
            metadata,
            earlier_lock: self.earlier_lock.as_ref(),
        })
    }

    fn ask_for_metadata(&self, reference: &FlakeRef) -> Result<Metadata> {
        let Evaluation {
            nix,
            request,
            project,
            ..
        } = self.evaluation;
        let mut reference = nix.spell(reference, project);
        reference.fragment.clear();
        let output = self.scratch.join("metadata.json");
        let flags = request.flags_for(&[Role::Transport, Role::Evaluation, Role::Lock]);
        let mut command = nix.command("flake metadata");
        command.current_dir(&project.dir).arg(reference.text());
        command.args(flags.flat_map(Flag::words));
        command.args(["--json", "--no-write-lock-file"]);
        command.stdout(File::create(&output)?);
        self.shared.follow(command, |_, _| Next::GoOn)?;
        Ok(serde_json::from_slice(&fs::read(output)?)?)
    }
}

/// Whether the flake in `dir` may have `inputs.self`, which changes what Nix fetches of it.
fn may_set_own_source(dir: &Path) -> bool {
    let code = files::read(&dir.join("flake.nix"), 16 << 20).unwrap_or_default();
    let code = String::from_utf8_lossy(&code);
    code.contains("submodules") || code.contains("lfs =") || code.contains("lfs=")
}

/// The smaller sets of decoys that are worth a try after `shown` gave another result. The smallest is first.
fn fewer_decoys(shown: &Decoys, observation: &Observation) -> Vec<Decoys> {
    let had_files = observation.has(|report| matches!(report, Report::Decoys { .. }));
    let had_revision = observation.has(|report| matches!(report, Report::WorkTree { .. }));
    let without_files = Decoys {
        files: false,
        ..shown.clone()
    };
    let without_revision = Decoys {
        revision: false,
        ..shown.clone()
    };
    match (had_files, had_revision) {
        (true, true) => vec![Decoys::default(), without_files, without_revision],
        (true, false) => vec![without_files],
        (false, true) => vec![without_revision],
        (false, false) => vec![],
    }
}
