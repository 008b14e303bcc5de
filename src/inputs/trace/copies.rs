//! Decides which of the files that Nix copied to the store are inputs.
//!
//! The source under development is not: neither the whole project, nor what is only the shell's `src`.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::collect::{Collector, Depth};
use super::reach::{Mentions, Reach};
use crate::nix::StorePath;
use crate::util::paths;

/// Copies of the source under development.
#[derive(Default)]
pub struct Untracked {
    pub all: BTreeSet<StorePath>,
    /// Those that the shell names in `src` and nowhere else.
    pub only_src: Vec<StorePath>,
}

/// `in_source` are the paths that the Nix files name as part of a `src`.
pub fn track(
    copies: Vec<(StorePath, PathBuf)>,
    in_source: &HashSet<PathBuf>,
    reach: &Reach,
    out: &mut Collector,
) -> Untracked {
    let fetched = out
        .trees
        .live
        .iter()
        .filter_map(|tree| Some((tree.stored.clone()?, tree.root.clone())));
    let fetched: BTreeSet<(StorePath, PathBuf)> = fetched.collect();
    let mut copies = Vec::from_iter(BTreeSet::from_iter(
        copies.into_iter().chain(fetched.iter().cloned()),
    ));
    // Single files first, in case the folders reach the limit.
    copies.sort_by_cached_key(|(_, local)| local.is_dir());

    let (mut untracked, nowhere) = (Untracked::default(), Mentions::default());
    for copy in copies {
        let (stored, local) = &copy;
        let mentions = reach.mentions(stored).unwrap_or(&nowhere);
        let is_project = out.is_whole_project(local) && !is_small_selection(stored, mentions, out);
        let is_only_source =
            mentions.inside.is_empty() && (mentions.as_source || in_source.contains(local));
        if is_project || fetched.contains(&copy) {
            for inside in &mentions.inside {
                let path = paths::normalize(&local.join(inside));
                let path = path
                    .ancestors()
                    .find(|path| path.symlink_metadata().is_ok())
                    .unwrap_or(local);
                if path.starts_with(local) && !out.is_whole_project(path) {
                    out.add_tree(path, None, Depth::Contents);
                }
            }
        } else if !is_only_source {
            out.add_tree(local, Some(stored.as_path()), Depth::Contents);
        }
        let is_own_flake = out
            .observer
            .site()
            .flake
            .as_ref()
            .is_some_and(|flake| flake.dir.starts_with(local));
        if is_project || is_only_source || is_own_flake {
            untracked.all.insert(stored.clone());
            untracked
                .only_src
                .extend((mentions.as_source && mentions.inside.is_empty()).then(|| stored.clone()));
        }
    }
    untracked
}

/// A filter can pick a few files from the top of the project, for a variable. The Nix files are not among them.
fn is_small_selection(copy: &StorePath, mentions: &Mentions, out: &Collector) -> bool {
    let has = |name: &Path| copy.as_path().join(name).symlink_metadata().is_ok();
    let entry = out.observer.site().entry.as_deref();
    mentions.in_variable
        && !mentions.as_source
        && copy.exists()
        && entry.is_some_and(|entry| {
            !entry
                .ancestors()
                .skip(1)
                .filter_map(|dir| entry.strip_prefix(dir).ok())
                .any(has)
        })
}
