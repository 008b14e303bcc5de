//! One evaluation, with its inputs found and hashed. Nothing is stored yet.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::inputs::{EntryFiles, Input, Inputs, Place, Reader, Snapshot};
use crate::load::freshness::Stale;
use crate::load::options::{Caller, Interrupted};
use crate::load::use_line::UseLine;
use crate::nix::{Ending, Environment, Evaluated, Evaluation, Nix, Progress, StorePath};
use crate::observe::{self, Lessons, Manner, Observation};
use crate::request::{Request, flag_files};
use crate::track::{self, Tracked};
use crate::util::debug::timed;
use crate::util::{self, Time};

pub struct Attempt {
    /// `None` if it failed.
    pub built: Option<(StorePath, Environment)>,
    pub began: Time,
    pub entry_files: EntryFiles,
    pub inputs: Inputs,
    pub consulted: Vec<PathBuf>,
    /// An input that changed while Nix ran.
    pub unsettled: Option<Input>,
    pub tracked: Tracked,
    pub redirects: Vec<(String, String)>,
    pub lessons: Lessons,
}

/// `scratch` is an empty folder.
pub fn run(
    line: &UseLine,
    caller: Caller,
    stale: &Stale,
    scratch: &Path,
    progress: &mut Progress,
) -> Result<Attempt> {
    let began = util::now();
    let entry_files = line.entry_files();
    let mut reader = line.reader();
    let declared = line.declared.inputs(&line.request, &reader);
    let readiness = check_entry(line, &mut reader);
    let earlier = stale.last.iter().map(|last| &last.manifest.inputs);
    let mut expected = expected_inputs(&declared, earlier);
    expected.retain(|input| !matches!(input, Input::Copied(_)));
    let mut snapshot = timed("the snapshot", || Snapshot::take(reader, expected));

    let result = readiness.and_then(|()| run_nix(line, caller, stale, scratch, progress));
    progress.finish();
    let (evaluated, observation) = match result {
        Ok(both) => both,
        Err(error) if error.is::<Interrupted>() => return Err(error),
        Err(error) => {
            let ending = Ending::Broken(format!("{error:#}"));
            (Evaluated::new(ending), Observation::default())
        }
    };
    let built = read_result(evaluated.ending, progress);

    let mut reader = snapshot.new_reader();
    let mut tracked = timed("tracking", || {
        track::track(&line.request, &declared, &observation, &mut reader)
    });
    for warning in &tracked.warnings {
        progress.complain(warning);
    }
    let inputs = timed("hashing", || {
        Inputs::read(std::mem::take(&mut tracked.inputs), &mut reader)
    });
    let lock_written = evaluated.lock_change.map(|_| evaluated.ended);
    let unsettled = snapshot.first_unsettled(&inputs, &mut reader, lock_written);
    // An edit between the two evaluations would have been blamed on a decoy.
    let lessons = observation.lessons.filter(|_| unsettled.is_none());
    Ok(Attempt {
        lessons: lessons.unwrap_or_else(|| last_lessons(stale)),
        unsettled,
        built,
        began,
        entry_files,
        inputs,
        consulted: reader.consulted,
        tracked,
        redirects: evaluated.redirects,
    })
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

/// Says what Nix would say less clearly, or would hang on.
fn check_entry(line: &UseLine, reader: &mut Reader) -> Result<()> {
    let project = &line.project;
    let Some(entry) = project.entry() else {
        return Ok(());
    };
    let name = project.show(entry);
    match fs::metadata(entry) {
        Ok(meta) if meta.is_file() => {}
        Ok(_) => bail!("{name} is not a regular file"),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
            let kind = line.request.kind();
            let names = match project.key_files.get(1) {
                Some(other) if kind == "nix" => format!("{name} or {}", project.show(other)),
                _ => name,
            };
            bail!(
                "there is no {names}: correct the `use {kind}` line, or run `nixkeep init --{kind}` to write one"
            )
        }
        Err(error) => bail!("cannot read {name}: {error}"),
    }
    let repo = project.flake.as_ref().and_then(|flake| flake.repo());
    if !reader.is_visible(&Place::new(entry, repo)) {
        bail!("git does not track {name}, so Nix cannot see it: run `git add {name}`");
    }
    Ok(())
}

fn run_nix(
    line: &UseLine,
    caller: Caller,
    stale: &Stale,
    scratch: &Path,
    progress: &mut Progress,
) -> Result<(Evaluated, Observation)> {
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
    let is_wanted = || caller.is_waiting(&line.slot);
    let manner = Manner {
        lessons: last_lessons(stale),
        is_off_the_clock: caller == Caller::Worker,
        needless_shell: needless_shell(stale),
    };
    observe::evaluate(&evaluation, scratch, manner, progress, &is_wanted)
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

/// The request, with flags that name copies of the files as they were read.
fn with_copies_of_flag_files(line: &UseLine, scratch: &Path) -> Result<Request> {
    let mut request = line.request.clone();
    for file in &line.project.flag_files {
        let copy = scratch.join(file.copy_name());
        fs::write(&copy, &file.content)?;
        if let Some(flag) = request.flags.get_mut(file.position) {
            *flag = flag_files::renamed(flag, &copy);
        }
    }
    Ok(request)
}

/// The shell that Nix made. `None` if it failed, which the user has then been told.
fn read_result(ending: Ending, progress: &mut Progress) -> Option<(StorePath, Environment)> {
    match ending {
        Ending::Failed => progress.explain_failure(),
        Ending::Broken(message) => progress.complain(&message),
        Ending::Built(path) => match Environment::read(&path) {
            Ok(environment) => return Some((path, environment)),
            Err(error) => progress.complain(&format!("{error:#}")),
        },
    }
    None
}
