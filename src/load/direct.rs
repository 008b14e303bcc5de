//! The pipeline's other front: a request that a command makes itself, with no direnv and no `.envrc`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::options::{Caller, Options};
use super::outcome::{Outcome, Shell, State};
use super::summary::{self, Summary};
use super::use_line::{Front, UseLine, plain_setup};
use super::{find_shell, relocate};
use crate::cache::{Author, Note, Setup};
use crate::git::WorkTree;
use crate::request::{self, Project, Request};
use crate::util::{self, Time};
use crate::{direnv, user};

/// How often to evaluate while edits keep overtaking the evaluation.
const MAX_ROUNDS: usize = 3;

pub struct Direct(UseLine);

impl Direct {
    /// `words` would follow `use` in an `.envrc` in `here`.
    pub fn new(words: &[OsString], here: &Path) -> Result<Self> {
        let request = request::parse(words)?;
        let project = Project::locate(&request, here);
        if let Some(entry) = project.entry() {
            let name = util::paths::show(entry, here);
            ensure!(entry.symlink_metadata().is_ok(), "there is no {name}");
        }
        let line = match set_up_by_envrc(&request, &project) {
            Some((request, project, setup)) => {
                UseLine::with_setup(words, request, project, setup, Front::CommandAfterEnvrc)
            }
            None => {
                let (request, project, setup) = set_up_alone(request, project)?;
                UseLine::with_setup(words, request, project, setup, Front::Command)
            }
        };
        Ok(Self(line?))
    }

    /// What a load would find. Changes nothing.
    pub fn inspect(mut self) -> Summary {
        relocate::from_old_slot(&mut self.0, false);
        summary::of_inspection(&self.0).0
    }

    /// Evaluates, whatever the cache has.
    pub fn reload(mut self) -> Result<Summary> {
        let outcome = self.load(Some(util::now()))?;
        Ok(summary::of_load(&self.0, &outcome, false))
    }

    /// Evaluates if need be, and offers the shell for publishing.
    pub fn offer(mut self) -> Result<Summary> {
        let outcome = self.load(None)?;
        Ok(summary::of_load(&self.0, &outcome, true))
    }

    /// The shell for the inputs as they are now, and never an older one.
    pub fn fresh_shell(mut self, is_forced: bool) -> Result<Shell> {
        let outcome = self.load(is_forced.then(util::now))?;
        match outcome.verdict.state() {
            State::Fresh => outcome.shell.context("there is no shell"),
            State::Failed => bail!("evaluation failed"),
            State::Stale | State::Building => {
                bail!("the shell's inputs changed during each of {MAX_ROUNDS} evaluations")
            }
        }
    }

    fn load(&mut self, forced_since: Option<Time>) -> Result<Outcome> {
        let line = &mut self.0;
        relocate::from_old_slot(line, true);
        let mut find = || find_shell(line, &Options::blocking(Caller::Command, forced_since));
        let mut outcome = find()?;
        for _ in 1..MAX_ROUNDS {
            if outcome.verdict.is_overtaken() {
                outcome = find()?;
            }
        }
        line.slot.mark_direct_use();
        Ok(outcome)
    }
}

/// The request as the nearest `.envrc` that has made it sees it.
fn set_up_by_envrc(request: &Request, project: &Project) -> Option<(Request, Project, Setup)> {
    let subject = request.subject(project);
    let here = &project.dir;
    let around_entry = project
        .entry()
        .into_iter()
        .flat_map(|it| it.ancestors().skip(1));
    let elsewhere = around_entry.filter(|dir| !here.starts_with(dir));
    for dir in here.ancestors().chain(elsewhere) {
        let unmoved = || (dir == here).then(|| (request.clone(), project.clone()));
        // A `use` line may run in a folder below its `.envrc`.
        if let Some(Note { mut setup, .. }) = Note::find(subject, Author::Envrc(dir))
            && direnv::find_envrc(dir).is_some()
            && let Some((request, project)) = request.moved(project, dir).or_else(unmoved)
        {
            setup.generations = util::variable("NIXKEEP_GENERATIONS").or(setup.generations);
            return Some((request, project, setup));
        }
    }
    None
}

/// The request in its own folder, so that it is the same from wherever it is made.
fn set_up_alone(request: Request, project: Project) -> Result<(Request, Project, Setup)> {
    let (home, layout) = match project.entry().and_then(Path::parent) {
        Some(home) => {
            let home = likely_envrc_folder(&request, home.into());
            (home.clone(), home.join(".direnv"))
        }
        None => {
            let home = util::paths::physical(&user::writable_state_dir("no-project")?);
            (home.clone(), home)
        }
    };
    let (request, project) = request.moved(&project, &home).unwrap_or((request, project));
    let setup = plain_setup(&request, &project, &layout);
    Ok((request, project, setup))
}

/// An impure shell holds only for the folder that it was made in, so it is made where a `use` line would be.
fn likely_envrc_folder(request: &Request, home: PathBuf) -> PathBuf {
    let nearest = || {
        let root = WorkTree::around(&home)?.root;
        let dir = direnv::find_envrc(&home)?.parent()?.to_owned();
        dir.starts_with(root).then_some(dir)
    };
    request.is_impure().then(nearest).flatten().unwrap_or(home)
}
