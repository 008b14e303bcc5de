//! Whether two evaluations have arrived at the same derivation.
//!
//! They may have copied the whole project at different moments: before and after Nix wrote flake.lock, say.
//! That copy is no input, so it alone is allowed to differ.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::LazyLock;

use regex_lite::Regex;

use super::observation::Observation;
use crate::nix::{Derivation, Ending, Evaluated, Evaluation, StorePath};
use crate::request::Project;
use crate::util::{BestEffort, files};

/// Whether the observed evaluation, which ended with `error` or none, came to what the real one did.
/// If so, `observation` learns which copies of the project the real one made.
pub fn agrees(
    evaluation: &Evaluation,
    real: &Evaluated,
    observation: &mut Observation,
    error: &str,
) -> bool {
    let mut comparison = Comparison::new(evaluation.project);
    if let (Some(real), Some(observed)) = (&real.derivation, &observation.shell)
        && comparison.is_same(real, observed)
    {
        observation.real_copies = comparison.real_copies;
        return true;
    }
    let Ending::Built(environment) = &real.ending else {
        let last_line = |error: &str| error.trim_end().lines().last().map(String::from);
        return !error.is_empty() && last_line(error) == last_line(&real.error);
    };
    // The log has not named this derivation. The store knows which one built the environment.
    let mut closure = observation.closure.iter();
    let Some(shell) = closure.find(|it| Some(&it.path) == observation.shell.as_ref()) else {
        return false;
    };
    let deriver = evaluation.nix.deriver(environment);
    let deriver = deriver.and_then(|path| Derivation::read(&path));
    let deriver = deriver.best_effort("read the environment's derivation");
    deriver.is_some_and(|deriver| deriver.is_environment_of(shell))
}

struct Comparison<'a> {
    project: &'a Project,
    /// The pairs of derivations that have been found to be alike.
    alike: HashSet<(StorePath, StorePath)>,
    /// For each copy of the project that differs, the one that the real evaluation made.
    real_copies: HashMap<StorePath, StorePath>,
}

fn without_hashes(text: &str) -> String {
    static HASH: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new("[0-9a-z]{32}-").ok());
    match &*HASH {
        Some(hash) => hash.replace_all(text, "-").into(),
        None => text.into(),
    }
}

/// The paths that are in `ours` and not in `theirs`.
fn only_in<'a>(ours: &'a [StorePath], theirs: &[StorePath]) -> Vec<&'a StorePath> {
    ours.iter().filter(|path| !theirs.contains(path)).collect()
}

impl<'a> Comparison<'a> {
    fn new(project: &'a Project) -> Self {
        Self {
            project,
            alike: HashSet::new(),
            real_copies: HashMap::new(),
        }
    }

    fn is_same(&mut self, real: &StorePath, observed: &StorePath) -> bool {
        let pair = (real.clone(), observed.clone());
        if real == observed || self.alike.contains(&pair) {
            return true;
        }
        if real.name() != observed.name() {
            return false;
        }
        let (Ok(real), Ok(observed)) = (Derivation::read(real), Derivation::read(observed)) else {
            return false;
        };
        let is_same = self.differs_only_in_project(&real, &observed);
        if is_same {
            self.alike.insert(pair);
        }
        is_same
    }

    fn differs_only_in_project(&mut self, real: &Derivation, observed: &Derivation) -> bool {
        let texts = |it: &Derivation| Vec::from_iter(it.texts().map(|text| without_hashes(text)));
        if !real.attributes.keys().eq(observed.attributes.keys()) || texts(real) != texts(observed)
        {
            return false;
        }
        let real_sources = only_in(&real.sources, &observed.sources);
        let observed_sources = only_in(&observed.sources, &real.sources);
        let real_dependencies = only_in(&real.dependencies, &observed.dependencies);
        let observed_dependencies = only_in(&observed.dependencies, &real.dependencies);
        for &ours in &observed_sources {
            let Some(&theirs) = real_sources
                .iter()
                .find(|it| self.are_both_project(it, ours))
            else {
                return false;
            };
            self.real_copies.insert(ours.clone(), theirs.clone());
        }
        // Without a source or a dependency that differs, the hashes are the shell's own text.
        let has_cause = !observed_sources.is_empty() || !observed_dependencies.is_empty();
        has_cause
            && real_sources.len() == observed_sources.len()
            && real_dependencies.len() == observed_dependencies.len()
            && observed_dependencies
                .iter()
                .all(|ours| real_dependencies.iter().any(|it| self.is_same(it, ours)))
    }

    fn are_both_project(&self, real: &StorePath, observed: &StorePath) -> bool {
        let Some(entry) = self.project.entry() else {
            return false;
        };
        let entry = entry.strip_prefix(&self.project.root).unwrap_or(entry);
        let is_project = |copy: &StorePath| entry.is_relative() && is_file_in(copy, entry);
        is_project(real) && is_project(observed)
    }
}

fn is_file_in(copy: &StorePath, file: &Path) -> bool {
    files::is_real_dir(copy.as_path()) && copy.as_path().join(file).symlink_metadata().is_ok()
}
