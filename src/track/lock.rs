//! Tracks the project's flake.lock: only what evaluation used of it, where that is known.

use std::collections::HashSet;

use super::collector::Collector;
use crate::inputs::{Input, LockUse, Place};
use crate::observe::{Observation, Report};

/// Tracks `declared` and the lock files of local flakes, apart from the one that is returned. That one is
/// left to `track`.
pub fn track_declared(declared: &[Input], collector: &mut Collector) -> Option<Place> {
    let own = partly_tracked(declared, collector);
    let left_out = own.as_ref().map(|file| declared_input(file, collector));
    for input in declared {
        if Some(input) != left_out.as_ref() {
            collector.add(input.clone());
        }
    }
    for folder in &collector.origins.flake_folders {
        let file = folder.join("flake.lock");
        if Some(&file) != own.as_ref() {
            collector.add_file(&file);
        }
    }
    own
}

/// The project's flake.lock, unless the `.envrc` has named it, which makes all of it count.
fn partly_tracked(declared: &[Input], collector: &Collector) -> Option<Place> {
    let flake = collector.project.flake.as_ref()?;
    let file = Place::new(flake.dir.join("flake.lock"), flake.repo());
    // It is declared once as a key file, and once more if it is watched.
    let as_declared = declared_input(&file, collector);
    let times = declared.iter().filter(|it| **it == as_declared).count();
    Some(file).filter(|file| times == 1 && !file.path.is_symlink())
}

fn declared_input(file: &Place, collector: &Collector) -> Input {
    Input::File(Place::new(&file.path, None)).relative_to(&collector.project.root)
}

pub fn track(file: &Place, observation: &Observation, is_exact: bool, collector: &mut Collector) {
    match lock_use(observation) {
        Some(used) if is_exact && file.path.is_file() && collector.reader.is_visible(file) => {
            collector.add(Input::Lock(file.clone(), Box::new(used)));
        }
        _ => {
            collector.add(declared_input(file, collector));
            collector.add_file(file);
        }
    }
}

/// `None` if evaluation did not get as far as a shell.
fn lock_use(observation: &Observation) -> Option<LockUse> {
    if observation.shell.is_none() || !observation.error.is_empty() {
        return None;
    }
    let mut keys = HashSet::new();
    let mut overridden = None;
    for report in &observation.reports {
        match report {
            Report::Node { key, .. } => _ = keys.insert(key.as_str()),
            Report::Overrides { ways } => overridden = Some(ways.clone()),
            _ => {}
        }
    }
    Some(LockUse {
        used: observation.graph.as_ref()?.ways_to(&keys),
        overridden: overridden?,
    })
}
