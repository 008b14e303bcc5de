//! Chooses the watches for listed folders.
//!
//! A folder changes with every file that is added or renamed in it, and git's index with every `git status`.
//! So the index is watched only while a `git add` would change a listing. Of the source under development, only
//! those places are watched where a new package would appear.

use std::collections::{BTreeSet, VecDeque};
use std::ffi::OsStr;
use std::path::Path;

use super::watch_for;
use crate::direnv::watches::Watch;
use crate::inputs::{Answered, Entry, Input, Place, Reader, Role, file_names};

/// Up to this many folders are searched for files that git does not track yet. With more, the index is watched.
const MAX_SEARCHED: usize = 64;
/// Of the folders that have appeared since the evaluation, this many are looked into.
const MAX_NEW_FOLDERS: usize = 32;
/// A new package lies at most this far below a new folder in a workspace.
const MAX_PACKAGE_DEPTH: usize = 2;
/// This many manifests are awaited in folders of source, from the top down.
const MAX_AWAITED: usize = 32;

#[derive(Default)]
pub struct ListingWatches<'a> {
    pub watches: Vec<Watch>,
    /// The repositories in which `git add` could change a listing.
    pub indexes: BTreeSet<&'a Path>,
    /// The names of the files that make a folder a package, in this project.
    markers: BTreeSet<&'a OsStr>,
    new_folders: usize,
}

fn role(item: &Answered) -> Role {
    item.input.filtered().map_or(Role::Supply, |it| it.role)
}

/// Whether the listed folder had the manifest `name` at the evaluation.
fn had_manifest(item: &Answered, name: &OsStr) -> bool {
    let filtered = item.input.filtered();
    filtered.is_some_and(|it| it.manifests.iter().any(|known| name == known.as_str()))
}

/// The folder of a listing as it is on the disk, whatever git tracks of it.
fn on_disk(item: &Answered, reader: &Reader) -> Place {
    Place::new(&reader.project().root, None).join(item.input.subject())
}

impl<'a> ListingWatches<'a> {
    /// `read` are the files that evaluation has read. `is_large` says that the folders hold many files.
    pub fn choose(
        listings: &[&'a Answered],
        read: &[&'a Answered],
        is_large: bool,
        reader: &mut Reader,
    ) -> Self {
        let mut chosen = Self::default();
        let (mut of_packages, others): (Vec<&Answered>, Vec<&Answered>) = listings
            .iter()
            .partition(|it| matches!(role(it), Role::Workspace | Role::Source));
        let may_search = !is_large && others.len() <= MAX_SEARCHED;
        for item in others {
            chosen.watch_every_name(item, may_search, reader);
        }
        if of_packages.is_empty() {
            return chosen;
        }

        let names = read.iter().filter_map(|it| it.input.subject().file_name());
        chosen.markers = names.filter(|it| file_names::marks_package(it)).collect();
        of_packages.sort_by_cached_key(|item| item.input.subject().components().count());
        let mut awaited = 0;
        for item in of_packages {
            if role(item) == Role::Workspace {
                chosen.watch_workspace(item, reader);
            } else if awaited < MAX_AWAITED {
                awaited += chosen.await_manifests(item, reader);
            }
        }
        chosen
    }

    fn watch_every_name(&mut self, item: &'a Answered, may_search: bool, reader: &mut Reader) {
        let Input::Listing(place, names) = &item.input else {
            return;
        };
        let folder = on_disk(item, reader);
        let is_filtered = item.input.filtered().is_some();
        let needs_entries = match place.repo {
            Some(_) => may_search,
            None => is_filtered,
        };
        let mut entries = vec![];
        if needs_entries {
            entries = reader.listed_entries(&folder);
        }
        if let Some(repo) = &place.repo
            && (!may_search || reader.hash_listing(&folder, &entries, names) != item.answer.hash)
        {
            self.indexes.insert(repo);
            if is_filtered {
                return;
            }
        }
        self.watches.extend(watch_for(item, &reader.project().root));
        // A file in a new subfolder leaves no trace in the folder itself.
        for (new, _) in self.new_folders_in(item, entries, usize::MAX, reader) {
            self.watches.extend(Watch::of(&new.path));
        }
    }

    fn watch_workspace(&mut self, item: &'a Answered, reader: &mut Reader) {
        self.watches.extend(watch_for(item, &reader.project().root));
        let entries = reader.listed_entries(&on_disk(item, reader));
        for (name, _) in &entries {
            let is_awaited =
                file_names::marks_package(name) || file_names::has_extension(name, &["nix"]);
            if is_awaited && !had_manifest(item, name) {
                self.indexes.extend(item.input.repo());
            }
        }
        for (new, entries) in self.new_folders_in(item, entries, MAX_PACKAGE_DEPTH, reader) {
            if entries
                .iter()
                .any(|(name, _)| file_names::marks_package(name))
            {
                self.indexes.extend(item.input.repo());
            }
            if self.markers.is_empty() || entries.iter().all(|(_, kind)| kind.is_dir()) {
                self.watches.extend(Watch::of(&new.path));
                continue;
            }
            let manifests = self.markers.iter().map(|name| new.path.join(name));
            self.watches
                .extend(manifests.filter_map(|it| Watch::of(&it)));
        }
    }

    /// Watches for the folder to become a package. Returns how many watches that took.
    fn await_manifests(&mut self, item: &'a Answered, reader: &Reader) -> usize {
        let folder = on_disk(item, reader);
        let before = self.watches.len();
        for name in self.markers.iter().filter(|it| !had_manifest(item, it)) {
            match Watch::of(&folder.path.join(name)) {
                Some(watch) if watch.exists => self.indexes.extend(item.input.repo()),
                absent => self.watches.extend(absent),
            }
        }
        self.watches.len() - before
    }

    /// The folders in a listed one that have appeared since the evaluation or that git does not track, down to
    /// `depth`. Each comes with its entries, as the listed one does.
    fn new_folders_in(
        &mut self,
        item: &Answered,
        entries: Vec<Entry>,
        depth: usize,
        reader: &mut Reader,
    ) -> Vec<(Place, Vec<Entry>)> {
        let Some(filtered) = item.input.filtered() else {
            return vec![];
        };
        let mut found = vec![];
        let mut pending = VecDeque::from([(on_disk(item, reader), entries, 0)]);
        while let Some((folder, entries, level)) = pending.pop_front() {
            for (name, kind) in &entries {
                let is_known = level == 0 && filtered.had_subfolder(name);
                let is_new = kind.is_dir() && !is_known && !file_names::is_foreign_folder(name);
                if is_new && level < depth && self.new_folders < MAX_NEW_FOLDERS {
                    self.new_folders += 1;
                    let inside = reader.listed_entries(&folder.join(name));
                    pending.push_back((folder.join(name), inside, level + 1));
                }
            }
            if level > 0 {
                found.push((folder, entries));
            }
        }
        found
    }
}
