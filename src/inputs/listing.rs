//! Which of a folder's names a listing is about, and the answer to it.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fs::FileType;

use serde::{Deserialize, Serialize};

use super::file_names;
use super::input::Place;
use super::reader::{Reader, type_name};
use crate::util::Digest;

/// A new folder with more subfolders than this is not searched to the end. It counts.
const MAX_NEW_FOLDERS: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Names {
    All,
    Filtered(Box<Filtered>),
}

/// The files that pass `filter`, the `subfolders`, and any new subfolder that holds such a file.
///
/// The fields are stored in this order. Those with a default came with format 3.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
pub struct Filtered {
    pub filter: Filter,
    /// These and the next two are as they were at the evaluation, in order of name.
    pub subfolders: Vec<String>,
    /// The extensions of the source files that `filter` hides. It counts when the last file of one goes,
    /// since a decoy cannot show what that would do.
    #[serde(default)]
    pub kinds: Vec<String>,
    /// The names of the Nix files and manifests.
    #[serde(default)]
    pub manifests: Vec<String>,
    #[serde(default)]
    pub role: Role,
}

/// The files that count in a listing.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Filter {
    /// Every file, and every folder too.
    Any,
    NotSource,
    NixAndManifests,
    Manifests,
    /// The files with this extension, which has no dot.
    Extension(String),
}

/// What a listed folder is to the shell. That decides how soon a change is looked into, never whether.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// The shell takes files from it.
    #[default]
    Supply,
    /// A library went through it, in search of something unknown.
    Searched,
    /// A library went through it, and a new package is likely to appear in it.
    Workspace,
    /// A library went through it, and it is part of a package that is being worked on.
    Source,
}

impl Filter {
    pub fn passes(&self, name: &OsStr) -> bool {
        match self {
            Self::Any => true,
            Self::NotSource => !file_names::is_source(name),
            Self::NixAndManifests => file_names::is_nix_or_manifest(name),
            Self::Manifests => file_names::is_manifest(name),
            Self::Extension(extension) => file_names::has_extension(name, &[extension]),
        }
    }

    pub(super) fn describe(&self) -> String {
        match self {
            Self::Any => "files".into(),
            Self::NotSource => "files other than source".into(),
            Self::NixAndManifests => "Nix files and manifests".into(),
            Self::Manifests => "manifests".into(),
            Self::Extension(extension) => format!(".{extension} files"),
        }
    }
}

/// A name in a folder, and its type.
pub type Entry = (OsString, FileType);

/// The extensions of the source files among `entries`.
pub fn source_kinds(entries: &[Entry]) -> BTreeSet<String> {
    let files = entries.iter().filter(|(_, kind)| !kind.is_dir());
    let kinds = files.filter_map(|(name, _)| file_names::source_extension(name));
    kinds.map(String::from).collect()
}

impl Filtered {
    /// For a folder that has `entries`.
    pub fn new(filter: Filter, entries: &[Entry]) -> Self {
        let mut subfolders = vec![];
        let mut manifests = vec![];
        for (name, kind) in entries {
            if kind.is_dir() {
                subfolders.push(name.to_string_lossy().into());
            } else if file_names::is_nix_or_manifest(name) {
                manifests.push(name.to_string_lossy().into());
            }
        }
        subfolders.sort_unstable();
        let mut kinds = vec![];
        if filter == Filter::NotSource {
            kinds.extend(source_kinds(entries));
        }
        Self {
            filter,
            subfolders,
            kinds,
            manifests,
            role: Role::default(),
        }
    }

    pub fn had_subfolder(&self, name: &OsStr) -> bool {
        let name = name.to_string_lossy();
        let found = self
            .subfolders
            .binary_search_by(|it| it.as_str().cmp(&name));
        found.is_ok()
    }

    /// What was there at the evaluation and is gone now, of that which leaves no other trace in the answer.
    fn losses(&self, folder: &Place, entries: &[Entry]) -> Vec<&String> {
        let is_kind_left = |kind: &String| {
            let mut names = entries.iter().map(|(name, _)| name);
            names.any(|name| file_names::source_extension(name) == Some(kind))
        };
        let is_folder_gone = |name: &String| {
            is_special_and_own(folder, name.as_ref())
                && entries.iter().all(|(other, _)| other != name.as_str())
        };
        let kinds = self.kinds.iter().filter(|it| !is_kind_left(it));
        let folders = self.subfolders.iter().filter(|it| is_folder_gone(it));
        kinds.chain(folders).collect()
    }
}

/// Whether the subfolder `name` is one that tools know by its name, and that belongs to the project all the same.
fn is_special_and_own(parent: &Place, name: &OsStr) -> bool {
    name == "vendor" || parent.repo.is_some() && file_names::is_foreign_folder(name)
}

impl Reader<'_> {
    /// `folder` is absolute, and has these `listed_entries`.
    pub fn hash_listing(&mut self, folder: &Place, entries: &[Entry], names: &Names) -> Digest {
        let mut counting = Vec::from_iter(entries);
        let mut losses = vec![];
        if let Names::Filtered(filtered) = names {
            losses = filtered.losses(folder, entries);
            counting.retain(|(name, kind)| {
                if kind.is_dir() {
                    self.subfolder_counts(folder, name, filtered)
                } else {
                    filtered.filter.passes(name)
                }
            });
        }
        let present = counting.iter();
        let present = present.flat_map(|(name, kind)| [name.as_encoded_bytes(), type_name(*kind)]);
        let gone = losses.iter().flat_map(|name| [name.as_bytes(), b"gone"]);
        Digest::of(present.chain(gone))
    }

    /// What evaluation can see in a folder, apart from litter. `folder` is absolute.
    pub fn listed_entries(&mut self, folder: &Place) -> Vec<Entry> {
        let mut entries = self.entries(folder);
        entries.retain(|(name, kind)| !file_names::is_litter(&folder.path, name, *kind));
        entries
    }

    fn subfolder_counts(&mut self, parent: &Place, name: &OsStr, filtered: &Filtered) -> bool {
        let filter = &filtered.filter;
        let is_foreign = file_names::is_foreign_folder(name);
        if filtered.had_subfolder(name) {
            return !is_foreign;
        }
        let folder = parent.join(name);
        if !is_foreign {
            return *filter == Filter::Any || self.holds_any(folder, filter);
        }
        if is_special_and_own(parent, name) {
            // A shell may ask for such a folder by name, which no decoy has.
            return matches!(filter, Filter::Any | Filter::NotSource)
                || self.holds_any(folder, filter);
        }
        if file_names::is_working_folder(&folder.path) {
            return false;
        }
        match filter {
            Filter::Any => true,
            // Without git, only its content tells a hidden folder of the project's from an editor's.
            Filter::NotSource => self.holds_any(folder, &Filter::NixAndManifests),
            _ => self.holds_any(folder, filter),
        }
    }

    /// Whether a new folder holds a file that passes `filter`, at any depth.
    fn holds_any(&mut self, top: Place, filter: &Filter) -> bool {
        let mut pending = vec![top];
        for _ in 0..MAX_NEW_FOLDERS {
            let Some(folder) = pending.pop() else {
                return false;
            };
            for (name, kind) in self.listed_entries(&folder) {
                if !kind.is_dir() && filter.passes(&name) {
                    return true;
                }
                let is_own =
                    !file_names::is_foreign_folder(&name) || is_special_and_own(&folder, &name);
                if kind.is_dir() && is_own {
                    pending.push(folder.join(name));
                }
            }
        }
        true
    }
}
