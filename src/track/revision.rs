//! Tracks what evaluation can learn of a checkout beyond its files, where the shell depends on that.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::PathBuf;

use super::collector::Collector;
use super::origins::Origins;
use crate::git::Checkout;
use crate::inputs::{Input, Place};
use crate::nix::StorePath;
use crate::observe::{Observation, Report};
use crate::util::files;

/// Returns a reason for doubt, if the shell depends on something that no input can stand for.
pub fn track(observation: &Observation, collector: &mut Collector) -> Option<String> {
    let origins = collector.origins;
    for (reference, repo) in origins.branches.iter().cloned() {
        collector.add(Input::Commit { repo, reference });
    }

    let may_ask_for_count = LazyCell::new(|| imports_name_count(observation, origins));
    let mut doubt = None;
    for (tree, used) in work_trees(observation, origins) {
        let uses_hash = used.contains("narHash") && !observation.is_only_time;
        let uses_time = used.iter().any(|name| name.starts_with("lastModified"));
        if uses_hash || uses_time && tree.repo.is_none() {
            track_tree(tree, collector);
        }
        let Some(repo) = tree.repo.as_deref() else {
            let is_own = tree.path.starts_with(&collector.project.root);
            if uses_time && (is_own || collector.is_whole_project(&tree.path)) {
                doubt = Some("it depends on when the flake's files were last written".into());
            }
            continue;
        };
        collector.add(Input::head_of(repo));
        // The time of the last commit is the same in a dirty tree.
        if observation.is_only_time {
            continue;
        }
        collector.add(Input::Dirty { repo: repo.into() });
        if uses_hash || used.contains("revCount") || *may_ask_for_count {
            collector.add(Input::Depth { repo: repo.into() });
        }
    }
    track_dirty_submodules(observation, collector);
    doubt
}

/// Each work tree whose revision matters, with the attributes that evaluation has used of it.
fn work_trees<'a>(
    observation: &'a Observation,
    origins: &'a Origins,
) -> Vec<(&'a Place, BTreeSet<&'a str>)> {
    let mut used: BTreeMap<&StorePath, BTreeSet<&str>> = BTreeMap::new();
    for report in &observation.revision {
        match report {
            Report::WorkTree { path } => _ = used.entry(path).or_default(),
            Report::Revision { path, name } => _ = used.entry(path).or_default().insert(name),
            _ => {}
        }
    }
    let mut trees = vec![];
    for (path, names) in used {
        let places = origins.of_store_path(path).iter();
        trees.extend(places.map(|place| (place, names.clone())));
    }
    trees
}

/// A shallow clone has no `revCount`, and no report can show that code has asked for what is not there.
fn imports_name_count(observation: &Observation, origins: &Origins) -> bool {
    observation.reports.iter().any(|report| {
        let Report::Import(access) = report else {
            return false;
        };
        let local = origins.of_path(&access.path).pop();
        let mut file = local.map_or(PathBuf::from(&access.path), |place| place.path);
        if file.is_dir() {
            file.push("default.nix");
        }
        let code = files::read(&file, 16 << 20).unwrap_or_default();
        memchr::memmem::find(&code, b"revCount").is_some()
    })
}

/// Tracks every file in `tree`, the source under development included.
fn track_tree(tree: &Place, collector: &mut Collector) {
    let mut pending = VecDeque::from_iter(collector.follow(tree));
    while let Some(folder) = pending.pop_front()
        && !collector.is_full()
    {
        collector.add_listing(&folder, None);
        for (name, kind) in collector.entries(&folder) {
            if kind.is_dir() {
                pending.push_back(folder.join(name));
            } else {
                collector.add(Input::Copied(folder.join(name)));
            }
        }
    }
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
                collector.add(Input::head_of(&submodule.root));
                collector.add(Input::head_of(&checkout.root));
            }
        }
    }
}
