//! Decides which names count in a folder that evaluation has listed.
//!
//! Decoys show that most new source files would make no difference. They cannot show that for every name,
//! so they are believed only in the source under development, where a new file must not make the prompt wait.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::collector::Collector;
use super::origins::Origins;
use crate::inputs::{Filter, Place, file_names, source_kinds};
use crate::observe::{Observation, Report};

/// Every folder gets a decoy of this kind, whatever it holds.
const KIND_OF_EVERY_DECOY: &str = "md";

/// The folders are local.
#[derive(Default)]
pub struct Listings<'a> {
    /// The reported paths of the listings in which decoys made no difference.
    with_decoys: HashSet<&'a str>,
    /// The folders that those listings are of.
    folders_with_decoys: HashSet<PathBuf>,
    /// The folders in which evaluation went into whatever subfolder it found.
    entered: HashSet<PathBuf>,
    /// The folders that were copied through a filter.
    filtered: HashSet<PathBuf>,
    listed: HashSet<PathBuf>,
    /// The tops of the walks on which evaluation met decoys.
    walk_tops: HashSet<PathBuf>,
    /// The folders on a walk whose source files the shell takes.
    suppliers: Vec<Place>,
}

impl<'a> Listings<'a> {
    pub fn of(observation: &'a Observation, origins: &Origins) -> Self {
        let mut listings = Self::default();
        // Where the two evaluations differ, the decoys have proved nothing.
        if observation.doubt.is_some() || observation.shell.is_none() {
            return listings;
        }
        let local_paths = |path| origins.of_path(path).into_iter().map(|place| place.path);
        for report in &observation.reports {
            match report {
                Report::Decoys { path } => {
                    listings.with_decoys.insert(path);
                    listings.folders_with_decoys.extend(local_paths(path));
                }
                Report::Walk { path } => listings.entered.extend(local_paths(path)),
                Report::List(access) => listings.listed.extend(local_paths(&access.path)),
                Report::Copying(access) => listings.filtered.extend(local_paths(&access.path)),
                _ => {}
            }
        }
        let tops = listings.entered.iter().map(|it| listings.top_of(it).into());
        listings.walk_tops = tops.collect();
        listings
    }

    /// Tracks the listing of `place`, which evaluation knows as `reported`.
    pub fn track(&mut self, reported: &str, place: &Place, collector: &mut Collector) {
        let is_part_of_walk = self.is_part_of_walk(&place.path);
        if is_part_of_walk
            && (self.is_in_working_folder(place) || collector.is_in_layout(&place.path))
        {
            return;
        }
        let Some(folder) = collector.follow(place) else {
            return;
        };
        let ignores_source = collector.project.is_declared_source(&folder.path)
            || self.with_decoys.contains(reported)
                && (is_part_of_walk || is_top_of_source(&folder, collector));
        if ignores_source {
            return collector.add_listing(&folder, Some(Filter::NotSource));
        }
        if self.walk_tops.contains(self.top_of(&place.path)) {
            // It had no decoys either for lack of source files, or since evaluation had tried to use them.
            if source_kinds(&collector.reader.listed_entries(&folder)).is_empty() {
                return collector.add_listing(&folder, Some(Filter::Any));
            }
            self.suppliers.push(folder.clone());
        }
        collector.add_listing(&folder, None);
    }

    /// A walk that takes source files from one folder may take their like from any other, where no decoy
    /// was of that kind.
    pub fn track_more_of_taken_kinds(&self, collector: &mut Collector) {
        let mut wanted = BTreeSet::new();
        for supplier in &self.suppliers {
            let mut kinds = source_kinds(&collector.reader.listed_entries(supplier));
            kinds.remove(KIND_OF_EVERY_DECOY);
            for kind in kinds {
                wanted.insert((self.reach(supplier, &kind, collector), kind));
            }
        }
        for (top, kind) in wanted {
            collector.add_listings_of_kind(top, &kind);
        }
    }

    /// The highest folder from which the walk that takes `kind` from `supplier` can have started.
    fn reach<'p>(&self, supplier: &'p Place, kind: &str, collector: &mut Collector) -> &'p Path {
        let top = self.top_of(&supplier.path);
        if !is_top_of_source(&supplier.with_path(top.into()), collector) {
            return top;
        }
        // A search for manifests may be what went through the rest. A decoy that was left alone shows that.
        let passed_over = collector.folders_that_hide_kind(kind);
        let folders = supplier
            .path
            .ancestors()
            .take_while(|it| it.starts_with(top));
        let reached =
            folders.take_while(|folder| !passed_over.iter().any(|it| it.starts_with(folder)));
        reached.last().unwrap_or(&supplier.path)
    }

    /// The highest folder from which evaluation has listed all the way down to `folder`.
    pub fn top_of<'p>(&self, folder: &'p Path) -> &'p Path {
        let above = folder.ancestors().skip(1);
        let listed = above.take_while(|it| self.listed.contains(*it));
        listed.last().unwrap_or(folder)
    }

    /// Whether `path` lies in a folder that was copied through a filter.
    pub fn is_in_filtered_copy(&self, path: &Path) -> bool {
        path.ancestors().any(|it| self.filtered.contains(it))
    }

    /// Whether `place` is among the files of git or of a build, which change all the time, and a new folder
    /// beside theirs makes no difference. A git flake shows evaluation none of those files.
    fn is_in_working_folder(&self, place: &Place) -> bool {
        let is_working_folder = |folder: &Path| {
            let parent = folder.parent().unwrap_or(folder);
            self.folders_with_decoys.contains(parent) && file_names::is_working_folder(folder)
        };
        place.repo.is_none() && place.path.ancestors().any(is_working_folder)
    }

    /// Whether the folder was listed on the way through a tree or to filter a copy, and not for its own sake.
    pub fn is_part_of_walk(&self, folder: &Path) -> bool {
        self.entered.contains(folder)
            || self.filtered.contains(folder)
            || self.top_of(folder) != folder
    }

    pub fn was_listed(&self, folder: &Path) -> bool {
        self.listed.contains(folder)
    }
}

/// Whether `folder` is the top of the project, of a package in it, or of a package's code.
fn is_top_of_source(folder: &Place, collector: &mut Collector) -> bool {
    if collector.is_whole_project(&folder.path) || folder.path.ends_with("src") {
        return true;
    }
    let entries = collector.entries(folder);
    entries
        .iter()
        .any(|(name, _)| file_names::is_manifest(name))
}
