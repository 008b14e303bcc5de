//! What stands in when it is not known what evaluation read: the project's Nix files and manifests.

use std::collections::{BTreeSet, VecDeque};

use super::collector::Collector;
use crate::inputs::{Filter, Input, Place, file_names};
use crate::nix::StorePath;

/// A project may be a whole home.
const MAX_FOLDERS: usize = 2000;

/// Also tracks, with all that they hold, the files and folders that have the name of an `unexplained` copy.
pub fn track(unexplained: &BTreeSet<StorePath>, collector: &mut Collector) {
    let project = collector.project;
    let repo = project.flake.as_ref().and_then(|flake| flake.repo());
    let mut pending = VecDeque::from([Place::new(&project.root, repo)]);
    let mut copied: Vec<Place> = vec![];
    for _ in 0..MAX_FOLDERS {
        let Some(folder) = pending.pop_front() else {
            break;
        };
        let is_in_copy = copied.iter().any(|it| folder.path.starts_with(&it.path));
        if is_in_copy {
            collector.add_listing(&folder, None);
        } else {
            collector.add_listing(&folder, Some(Filter::NixAndManifests));
        }
        for (name, kind) in collector.entries(&folder) {
            let place = folder.join(&name);
            let is_namesake = unexplained.iter().any(|copy| name == copy.name());
            let is_copied = (is_in_copy || is_namesake) && !project.is_declared_source(&place.path);
            if !kind.is_dir() {
                if file_names::is_nix_or_manifest(&name) {
                    collector.add_file(&place);
                } else if is_copied {
                    collector.add(Input::Copied(place));
                }
                continue;
            }
            if is_copied && !is_in_copy {
                copied.push(place.clone());
            }
            if is_copied || !file_names::is_foreign_folder(&name) {
                pending.push_back(place);
            }
        }
    }
}
