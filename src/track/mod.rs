//! Turns the reports of an observed evaluation into inputs.

mod collector;
mod copies;
mod listings;
mod lock;
mod mentions;
mod named;
mod nixpkgs;
mod origins;
mod reads;
mod references;
mod revision;
mod roles;
mod wide;

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::inputs::{Input, Reader, SourceCopy, Tracking};
use crate::nix::{LockFile, StorePath};
use crate::observe::{Observation, Report};
use crate::request::Request;
use collector::Collector;
use listings::Listings;
use mentions::Mentions;
use nixpkgs::Checkouts;
use origins::Origins;

#[derive(Default)]
pub struct Tracked {
    pub inputs: Vec<Input>,
    pub tracking: Tracking,
    /// What evaluating again would need from the store.
    pub sources: BTreeSet<StorePath>,
    /// The store paths that the shell or its tools name with no context, so that no closure holds them.
    pub named: BTreeSet<StorePath>,
    pub source_copies: Vec<SourceCopy>,
    /// The copies of the source that the shell names in `src` and nowhere else.
    pub only_src: Vec<StorePath>,
    /// The copied folders that are inputs, relative to the project's root.
    pub copied_folders: Vec<PathBuf>,
    pub warnings: BTreeSet<String>,
}

/// `declared` are inputs whatever the evaluation has read.
pub fn track(
    request: &Request,
    declared: &[Input],
    observation: &Observation,
    reader: &mut Reader,
) -> Tracked {
    let origins = Origins::new(request, reader.project(), observation);
    let checkouts = Checkouts::new(request, reader);
    let mut collector = Collector::new(reader, &origins, checkouts);
    let own_lock = lock::track_declared(declared, &mut collector);
    let mut listings = Listings::of(observation, &origins);
    reads::track(request, observation, &mut listings, &mut collector);
    let doubt_about_revision = revision::track(observation, &mut collector);
    let mentions = Mentions::find(observation, &origins);
    copies::track(&mentions, observation, &mut collector);

    let doubt = observation.doubt.clone().or_else(|| origins.doubt.clone());
    let doubt = doubt.or_else(|| mentions.doubt()).or(doubt_about_revision);
    if let Some(file) = &own_lock {
        lock::track(file, observation, doubt.is_none(), &mut collector);
    }
    if doubt.is_some() {
        wide::track(&mentions.unexplained, &mut collector);
    }
    collector.tracked.tracking = match doubt {
        Some(reason) => Tracking::Wide(reason),
        None if collector.is_full() => Tracking::Partial,
        None => Tracking::Exact,
    };

    collector.tracked.sources = sources(observation, &origins, &collector);
    named::track(&mentions.named, observation, &mut collector);
    let mut tracked = collector.finish();
    roles::assign(&mut tracked.inputs, &listings, reader.project());
    tracked
}

/// The sources that evaluation used or that a lock file pins, of those that the store has.
/// A copy of the project is not among them.
fn sources(
    observation: &Observation,
    origins: &Origins,
    collector: &Collector,
) -> BTreeSet<StorePath> {
    let mut sources = BTreeSet::new();
    for report in &observation.reports {
        let path = match report {
            Report::Stored { path } => path,
            Report::Import(access) | Report::Read(access) => &access.path,
            _ => continue,
        };
        sources.extend(StorePath::holding(path.as_ref()));
    }
    sources.retain(|path| {
        let places = origins.of_store_path(path);
        let is_project = places.iter().any(|it| collector.is_whole_project(&it.path));
        let is_plain_copy = !places.is_empty() && !origins.is_fetched(path);
        path.exists() && !is_project && !is_plain_copy && !origins.is_own_flake(path)
    });
    for folder in &origins.flake_folders {
        sources.extend(LockFile::read(&folder.path).sources_in_store());
    }
    let copies = &collector.tracked.source_copies;
    sources.retain(|path| copies.iter().all(|it| it.copy != *path));
    sources
}
