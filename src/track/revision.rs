//! Tracks git revisions, where the shell depends on one.

use std::path::Path;

use super::collector::Collector;
use crate::git::Checkout;
use crate::inputs::Input;
use crate::observe::{Observation, Report};

fn head_of(repo: &Path) -> Input {
    Input::Commit {
        repo: repo.into(),
        reference: "HEAD".into(),
    }
}

pub fn track(observation: &Observation, collector: &mut Collector) {
    let origins = collector.origins;
    for (reference, repo) in origins.branches.iter().cloned() {
        collector.add(Input::Commit { repo, reference });
    }

    let mut work_trees = vec![];
    for report in &observation.revision {
        if let Report::WorkTree { path } = report {
            work_trees.extend(origins.of_store_path(path));
        }
    }
    for repo in work_trees.into_iter().filter_map(|it| it.repo.as_deref()) {
        collector.add(head_of(repo));
        // The time of the last commit is the same in a dirty tree.
        if !observation.is_only_time {
            collector.add(Input::Dirty { repo: repo.into() });
        }
    }
    track_dirty_submodules(observation, collector);
}

/// Some versions of Nix see a change in a submodule only once it is committed, there or above it.
fn track_dirty_submodules(observation: &Observation, collector: &mut Collector) {
    let origins = collector.origins;
    let is_used = |submodule: &Checkout| {
        let accesses = observation.reports.iter().filter_map(Report::access);
        let mut places = accesses.flat_map(|access| origins.of_path(&access.path));
        places.any(|place| place.repo.is_some() && place.path.starts_with(&submodule.root))
    };
    let repos = origins.trees.iter().filter_map(|tree| tree.repo.as_deref());
    for checkout in repos.filter_map(Checkout::at) {
        for submodule in checkout.with_submodules().iter().skip(1) {
            if is_used(submodule) && checkout.has_changes_in(submodule) {
                collector.add(head_of(&submodule.root));
                collector.add(head_of(&checkout.root));
            }
        }
    }
}
