//! One evaluation, with its inputs found and hashed. Nothing is stored yet.

use std::cell::{OnceCell, RefCell};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;

use super::both::{self, Early};
use super::prepare::{check_entry, with_copies_of_flag_files};
use crate::inputs::{EntryFiles, Input, Inputs, Snapshot};
use crate::load::freshness::Stale;
use crate::load::options::{Caller, Interrupted};
use crate::load::use_line::UseLine;
use crate::nix::{Dialect, Ending, Environment, Evaluated, Evaluation, Nix, Progress, StorePath};
use crate::observe::{Lessons, Manner, Observation, Observer};
use crate::track::{self, Tracked};
use crate::util::debug::timed;
use crate::util::{self, Time};

/// With no earlier generation to say what to watch, an early shell would most likely have to load again.
/// So the observed evaluation first gets this much time to catch up.
const FIRST_GRACE: Duration = Duration::from_millis(150);

pub struct Attempt {
    /// `None` if it failed.
    pub built: Option<(StorePath, Environment)>,
    pub began: Time,
    pub entry_files: EntryFiles,
    pub inputs: Inputs,
    pub consulted: Vec<PathBuf>,
    /// An input that changed while Nix ran.
    pub unsettled: Option<Input>,
    /// Whether tracking is wide for a reason that an edit during the evaluation could explain.
    pub may_be_overtaken: bool,
    /// Whether an input is known to have changed since the shell was given early.
    pub was_edited: bool,
    pub tracked: Tracked,
    pub redirects: Vec<(String, String)>,
    pub dialect: Dialect,
    pub lessons: Lessons,
}

/// Takes a shell whose inputs are those of the last generation and those that have been reported so far.
pub type Give<'a> = &'a mut dyn FnMut(Attempt, &mut Progress) -> Result<()>;

/// An evaluation that has begun.
struct Started<'a> {
    line: &'a UseLine,
    stale: &'a Stale,
    began: Time,
    entry_files: EntryFiles,
    declared: Vec<Input>,
    snapshot: RefCell<Snapshot<'a>>,
    /// The inputs as they were when the shell was given, if it was given early and none had changed.
    given: OnceCell<Inputs>,
}

/// `scratch` is an empty folder. `give` gets the shell as soon as Nix has it.
pub fn run(
    line: &UseLine,
    caller: Caller,
    stale: &Stale,
    scratch: &Path,
    progress: &mut Progress,
    give: Option<Give>,
) -> Result<Attempt> {
    let began = util::now();
    let entry_files = line.entry_files();
    let mut reader = line.reader();
    let declared = line.declared.inputs(&line.request, &reader);
    let readiness = check_entry(line, &mut reader);
    let expected = expected_but_not_copied(&declared, stale);
    let started = Started {
        line,
        stale,
        began,
        entry_files,
        declared,
        snapshot: timed("the snapshot", || Snapshot::take(reader, expected)).into(),
        given: OnceCell::new(),
    };

    let result = readiness.and_then(|()| started.run_nix(caller, scratch, progress, give));
    progress.finish();
    let (evaluated, observation) = match result {
        Ok(both) => both,
        Err(error) if error.is::<Interrupted>() => return Err(error),
        Err(error) => {
            let ending = Ending::Broken(format!("{error:#}"));
            (Evaluated::new(ending), Observation::default())
        }
    };
    let attempt = started.conclude(&evaluated, observation, progress, Extent::Final);
    for warning in &attempt.tracked.warnings {
        progress.complain(warning);
    }
    Ok(attempt)
}

#[derive(PartialEq)]
enum Extent {
    SoFar,
    Final,
}

impl Started<'_> {
    fn run_nix(
        &self,
        caller: Caller,
        scratch: &Path,
        progress: &mut Progress,
        mut give: Option<Give>,
    ) -> Result<(Evaluated, Observation)> {
        let Self { line, stale, .. } = *self;
        let request = with_copies_of_flag_files(line, scratch)?;
        // For a local project, Nix would look up every unlocked URL again too, and fail when offline.
        let references = request.flake_refs();
        let mut flakes = references.iter().map(|it| it.locate(&line.project.dir));
        let evaluation = Evaluation {
            nix: &Nix::find()?,
            request: &request,
            project: &line.project,
            profile: &scratch.join("profile"),
            refresh: stale.is_demanded && flakes.any(|flake| flake.is_none()),
        };
        let is_early = give.is_some();
        let manner = Manner {
            lessons: last_lessons(stale),
            is_off_the_clock: is_early || caller == Caller::Worker,
            needless_shell: needless_shell(stale),
            is_gentle: is_early,
            is_overtaken: &|| self.is_overtaken(),
        };
        let observer = Observer::new(&evaluation, scratch, manner);
        let mut give_so_far = |real: &Evaluated, progress: &mut Progress| {
            progress.finish();
            let attempt = self.conclude_so_far(real, observer.so_far(), progress);
            give.as_mut().map_or(Ok(()), |give| give(attempt, progress))
        };
        let early = is_early.then_some(Early {
            grace: stale.last.as_ref().map_or(FIRST_GRACE, |_| Duration::ZERO),
            give: &mut give_so_far,
        });
        both::run(
            &observer,
            progress,
            &|| caller.is_waiting(&line.slot),
            early,
        )
    }

    fn is_overtaken(&self) -> bool {
        let has_changed = |given: &Inputs| given.clone().check(&mut self.line.reader(), 1).is_err();
        self.given.get().is_some_and(has_changed)
    }

    fn conclude_so_far(
        &self,
        real: &Evaluated,
        so_far: Observation,
        progress: &mut Progress,
    ) -> Attempt {
        let mut attempt = self.conclude(real, so_far, progress, Extent::SoFar);
        if attempt.unsettled.is_none() {
            self.given.get_or_init(|| attempt.inputs.clone());
        }
        // Copied files may be thousands. A watch needs only their times, which a check finds without hashing.
        if let Some(last) = &self.stale.last {
            let mut copied = last.manifest.inputs.clone();
            copied.retain(|input| matches!(input, Input::Copied(_)));
            copied.check(&mut self.line.reader(), usize::MAX).ok();
            attempt.inputs.append(copied);
        }
        attempt
    }

    /// Turns `observation` into inputs, and hashes them.
    fn conclude(
        &self,
        real: &Evaluated,
        observation: Observation,
        progress: &mut Progress,
        extent: Extent,
    ) -> Attempt {
        let snapshot = &mut *self.snapshot.borrow_mut();
        let mut reader = snapshot.new_reader();
        let mut tracked = timed("tracking", || {
            track::track(
                &self.line.request,
                &self.declared,
                &observation,
                &mut reader,
            )
        });
        let mut found = std::mem::take(&mut tracked.inputs);
        if extent == Extent::SoFar {
            found = expected_but_not_copied(&found, self.stale);
        }
        let inputs = timed("hashing", || Inputs::read(found, &mut reader));
        let lock_written = real.lock_change.map(|_| real.ended);
        let unsettled =
            snapshot.first_unsettled(&self.not_as_given(&inputs), &mut reader, lock_written);
        // An edit between the two evaluations would have been blamed on a decoy.
        let lessons = observation.lessons.filter(|_| unsettled.is_none());
        let built = read_result(&real.ending, progress);
        let dialect = built.as_ref().map(|(_, it)| Dialect::of(&real.script, it));
        Attempt {
            built,
            dialect: dialect.unwrap_or_default(),
            began: self.began,
            entry_files: self.entry_files.clone(),
            inputs,
            consulted: reader.consulted,
            unsettled,
            may_be_overtaken: observation.may_be_overtaken,
            was_edited: self.is_overtaken(),
            tracked,
            redirects: real.redirects.clone(),
            lessons: lessons.unwrap_or_else(|| last_lessons(self.stale)),
        }
    }

    /// Those of `inputs` that are not known to have the answer that they had when the shell was given.
    /// The hook may have written the same bytes to the others since, which is no change.
    fn not_as_given(&self, inputs: &Inputs) -> Inputs {
        let given = self.given.get().into_iter().flat_map(Inputs::answered);
        let given: HashMap<_, _> = given.map(|it| (&it.input, it.answer.hash)).collect();
        let same = inputs
            .answered()
            .filter(|it| given.get(&it.input) == Some(&it.answer.hash));
        let same: HashSet<&Input> = same.map(|it| &it.input).collect();
        let mut others = inputs.clone();
        others.retain(|input| !same.contains(input));
        others
    }
}

fn expected_but_not_copied(certain: &[Input], stale: &Stale) -> Vec<Input> {
    let earlier = stale.last.iter().map(|last| &last.manifest.inputs);
    let mut expected = expected_inputs(certain, earlier);
    expected.retain(|input| !matches!(input, Input::Copied(_)));
    expected
}

/// What is an input for certain, and what probably is, going by `earlier` inputs.
pub fn expected_inputs<'i>(
    declared: &[Input],
    earlier: impl Iterator<Item = &'i Inputs>,
) -> Vec<Input> {
    let mut expected = declared.to_vec();
    expected.extend(earlier.flat_map(Inputs::iter).cloned());
    let mut known = HashSet::new();
    expected.retain(|input| known.insert(input.clone()));
    expected
}

fn last_lessons(stale: &Stale) -> Lessons {
    let last = stale.last.as_ref();
    last.map(|it| it.manifest.lessons.clone())
        .unwrap_or_default()
}

/// The last shell, if a decoy could have shown that the changed input does not matter.
fn needless_shell(stale: &Stale) -> Option<StorePath> {
    let last = &stale.last.as_ref()?.manifest;
    match stale.reason.changed_inputs().next()? {
        Input::Commit { .. } | Input::Dirty { .. } | Input::Listing(..) => {
            Some(last.original.as_ref().unwrap_or(&last.environment).clone())
        }
        _ => None,
    }
}

/// The shell that Nix made. `None` if it failed, which the user has then been told.
fn read_result(ending: &Ending, progress: &mut Progress) -> Option<(StorePath, Environment)> {
    match ending {
        Ending::Failed => progress.explain_failure(),
        Ending::Broken(message) => progress.complain(message),
        Ending::Built(path) => match Environment::read(path) {
            Ok(environment) => return Some((path.clone(), environment)),
            Err(error) => progress.complain(&format!("{error:#}")),
        },
    }
    None
}
