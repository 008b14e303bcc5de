//! Decides which names count in a folder that evaluation has listed.
//!
//! Decoys show that most new source files would make no difference. They cannot show that for every name,
//! so they are believed only in the source under development, where a new file must not make the prompt wait.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::collector::Collector;
use super::origins::Origins;
use crate::inputs::{Filter, Place, file_names};
use crate::observe::{Observation, Report};

#[derive(Default)]
pub struct Listings<'a> {
    /// The reported paths of the listings in which decoys made no difference.
    with_decoys: HashSet<&'a str>,
    /// The local folders that those listings are of.
    folders_with_decoys: HashSet<PathBuf>,
    /// The local folders that evaluation went through whatever it found there, itself or with a copy's filter.
    walked: HashSet<PathBuf>,
    /// All the local folders that were listed.
    listed: HashSet<PathBuf>,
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
                Report::Walk { path } => listings.walked.extend(local_paths(path)),
                Report::List(access) => listings.listed.extend(local_paths(&access.path)),
                Report::Copying(access) => listings.walked.extend(local_paths(&access.path)),
                _ => {}
            }
        }
        listings
    }

    /// Tracks the listing of `place`, which evaluation knows as `reported`.
    pub fn track(&self, reported: &str, place: &Place, collector: &mut Collector) {
        let is_part_of_walk = self.is_part_of_walk(place);
        if is_part_of_walk && self.is_in_working_folder(place) {
            return;
        }
        let Some(folder) = collector.follow(place) else {
            return;
        };
        let ignores_source = collector.project.is_declared_source(&folder.path)
            || self.with_decoys.contains(reported)
                && (is_part_of_walk || is_top_of_source(&folder, collector));
        if ignores_source {
            collector.add_listing(&folder, Some(Filter::NotSource));
        } else {
            collector.add_listing(&folder, None);
        }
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
    fn is_part_of_walk(&self, place: &Place) -> bool {
        let parent = place.path.parent();
        self.walked.contains(&place.path) || parent.is_some_and(|it| self.listed.contains(it))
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
