//! Decides whether the source files in a folder that evaluation has listed are part of that input.
//!
//! Decoys show that most new source files would make no difference. They cannot show that for every name,
//! so they are believed only in the source under development, where a new file must not make the prompt wait.

use std::collections::HashSet;
use std::path::PathBuf;

use super::collector::Collector;
use super::origins::Origins;
use crate::inputs::{Filter, Place, file_names};
use crate::observe::{Observation, Report};

#[derive(Default)]
pub struct Listings<'a> {
    /// The reported paths of the listings in which decoys made no difference.
    with_decoys: HashSet<&'a str>,
    /// The reported paths of the listings whose subfolders evaluation went into, whatever their names.
    walked: HashSet<&'a str>,
    /// All the local folders that were listed.
    folders: HashSet<PathBuf>,
}

impl<'a> Listings<'a> {
    pub fn of(observation: &'a Observation, origins: &Origins) -> Self {
        let mut listings = Self::default();
        // Where the two evaluations differ, the decoys have proved nothing.
        if observation.doubt.is_some() || observation.shell.is_none() {
            return listings;
        }
        for report in &observation.reports {
            match report {
                Report::Decoys { path } => {
                    listings.with_decoys.insert(path);
                }
                Report::Walk { path } => {
                    listings.walked.insert(path);
                }
                Report::List(access) => {
                    let places = origins.of_path(&access.path).into_iter();
                    listings.folders.extend(places.map(|place| place.path));
                }
                _ => {}
            }
        }
        listings
    }

    /// Tracks the listing of `place`, which evaluation knows as `reported`.
    pub fn track(&self, reported: &str, place: &Place, collector: &mut Collector) {
        let Some(folder) = collector.follow(place) else {
            return;
        };
        let ignores_source = collector.project.is_declared_source(&folder.path)
            || self.with_decoys.contains(reported)
                && (self.is_part_of_walk(reported, place) || is_top_of_source(&folder, collector));
        if ignores_source {
            collector.add_listing(&folder, Some(Filter::NotSource));
        } else {
            collector.add_listing(&folder, None);
        }
    }

    /// Whether the folder was listed on the way through a tree, and not for its own sake.
    fn is_part_of_walk(&self, reported: &str, place: &Place) -> bool {
        let parent = place.path.parent();
        self.walked.contains(reported) || parent.is_some_and(|it| self.folders.contains(it))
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
