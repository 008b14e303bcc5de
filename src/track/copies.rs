//! Decides which of the files that Nix copied to the store are inputs.
//!
//! A copy counts if the shell's closure has it, or a derivation whose output evaluation has read. The source
//! under development does not: the whole project, the shell's own `src`, and what `nixkeep_source` names.

use std::collections::{BTreeSet, VecDeque};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use super::collector::Collector;
use super::mentions::{Mentions, Uses};
use crate::inputs::{Filter, Input, Place, SourceCopy, file_names};
use crate::nix::StorePath;
use crate::observe::Observation;
use crate::util::{files, paths};

/// A local file or folder, and the copy that says which of its files a filter has let through.
struct Copy<'a> {
    original: Place,
    /// `None` if all of the original counts.
    filtered: Option<&'a Path>,
}

pub fn track(mentions: &Mentions, observation: &Observation, collector: &mut Collector) {
    let origins = collector.origins;
    let mut used = Vec::from_iter(&mentions.uses);
    // Single files first, in case the folders reach the limit.
    used.sort_by_cached_key(|(path, _)| path.as_path().is_dir());
    for (path, uses) in used {
        for original in origins.of_store_path(path) {
            track_one(path, original, uses, collector);
        }
    }
    let tracked = &mut collector.tracked;
    let of_source = tracked.source_copies.iter_mut().map(|it| &mut it.copy);
    for copy in of_source.chain(&mut tracked.only_src) {
        if let Some(real) = observation.real_copies.get(copy) {
            copy.clone_from(real);
        }
    }
}

fn track_one(path: &StorePath, original: &Place, uses: &Uses, collector: &mut Collector) {
    let Some(original) = collector.follow(original) else {
        return;
    };
    let is_fetched = collector.origins.is_fetched(path);
    let mut copy = Copy {
        original,
        filtered: None,
    };
    if !is_fetched && files::is_real_dir(path.as_path()) {
        copy.filtered = Some(path.as_path());
    }
    let folder = &copy.original.path;
    let is_source = collector.project.is_declared_source(folder)
        || collector.is_whole_project(folder) && !copy.is_selection(collector);
    let is_only_src = !uses.is_whole() && uses.parts.is_empty();

    if is_only_src {
        collector.tracked.only_src.push(path.clone());
    }
    if is_source || is_only_src {
        note_source(path, folder, uses, collector);
        if !uses.by_tools.is_empty() {
            copy.track_manifests(uses, collector);
        }
    } else if uses.is_whole() || !is_fetched {
        return copy.track_all(collector);
    }
    for part in &uses.parts {
        track_part(&copy.original, part, collector);
    }
}

fn note_source(path: &StorePath, folder: &Path, uses: &Uses, collector: &mut Collector) {
    let root = &collector.project.root;
    let attributes = uses
        .by_shell
        .iter()
        .map(|name| format!("the shell's {name}"));
    collector.tracked.source_copies.push(SourceCopy {
        folder: folder.strip_prefix(root).unwrap_or(folder).into(),
        copy: path.clone(),
        tools: uses.by_tools.iter().cloned().chain(attributes).collect(),
    });
}

/// For `"${self}/bin"` and its like.
fn track_part(top: &Place, part: &str, collector: &mut Collector) {
    let named = paths::normalize(&top.path.join(part));
    if !named.starts_with(&top.path) || collector.project.is_declared_source(&named) {
        return;
    }
    // The text may have been cut short, at a space in a name.
    let existing = named.ancestors().find(|it| it.symlink_metadata().is_ok());
    let existing = existing.filter(|path| !collector.is_whole_project(path));
    let place = top.with_path(existing.unwrap_or(&named).into());
    if let Some(original) = collector.follow(&place)
        && !collector.is_whole_project(&original.path)
    {
        let filtered = None;
        Copy { original, filtered }.track_all(collector);
    }
}

impl Copy<'_> {
    /// Tracks a file, or a folder with all that was copied of it.
    fn track_all(&self, collector: &mut Collector) {
        let project = collector.project;
        if !self.original.path.is_dir() {
            collector.add_file(&self.original);
            return;
        }
        let is_selection = collector.is_whole_project(&self.original.path);
        let mut source_extensions = BTreeSet::new();
        let mut pending = VecDeque::from([PathBuf::new()]);
        while let Some(inside) = pending.pop_front()
            && !collector.is_full()
        {
            let folder = self.original.join(&inside);
            let mut entries = collector.entries(&folder);
            let count = entries.len();
            entries.retain(|(name, _)| self.has(&inside.join(name)));
            // A selection that passes over some files here and takes no source is not after new source.
            let takes_source = entries.iter().any(|(name, _)| file_names::is_source(name));
            if is_selection && entries.len() < count && !takes_source {
                collector.add_listing(&folder, Some(Filter::NotSource));
            } else {
                collector.add_listing(&folder, None);
            }
            let is_named_folder = inside.components().count() == usize::from(is_selection);
            if is_named_folder {
                let path = folder.path.strip_prefix(&project.root);
                let path = path.unwrap_or(&folder.path);
                collector.tracked.copied_folders.push(path.into());
            }
            for (name, kind) in entries {
                let place = folder.join(&name);
                if project.is_declared_source(&place.path) {
                    continue;
                }
                if kind.is_dir() {
                    pending.push_back(inside.join(name));
                    continue;
                }
                source_extensions.extend(file_names::source_extension(&name).map(String::from));
                collector.add(Input::Copied(place));
            }
        }
        // A filter that has let a source file through may take another of its kind from any folder.
        for extension in source_extensions {
            collector.add_listings_of_kind(&self.original.path, &extension);
        }
    }

    /// Whether the copy has `inside`, given that the original has.
    fn has(&self, inside: &Path) -> bool {
        let is_there = |copy: &Path| copy.join(inside).symlink_metadata().is_ok();
        self.filtered.is_none_or(is_there)
    }

    /// Whether a filter has picked just a few files from the top of the project. A copy that has the
    /// entry file is the project. So is one that has code, and has `src` or every other folder.
    fn is_selection(&self, collector: &mut Collector) -> bool {
        let Some(copy) = self.filtered else {
            return false;
        };
        let envrc = collector.project.dir.join(".envrc");
        let entry = collector.project.entry().unwrap_or(&envrc);
        if entry
            .strip_prefix(&self.original.path)
            .is_ok_and(|it| self.has(it))
        {
            return false;
        }
        let entries = collector.entries(&self.original);
        let mut folders = entries.iter().filter(|(name, kind)| {
            kind.is_dir() && !file_names::is_foreign_folder(name) && name != "nix"
        });
        let has_all_folders = folders.all(|(name, _)| self.has(name.as_ref()));
        !((has_all_folders || self.has("src".as_ref())) && holds_code(copy))
    }

    /// What a builder reads is hidden. Of the source under development, the manifests stand in for it.
    fn track_manifests(&self, uses: &Uses, collector: &mut Collector) {
        let mut pending = VecDeque::from([PathBuf::new()]);
        while let Some(inside) = pending.pop_front()
            && !collector.is_full()
        {
            let folder = self.original.join(&inside);
            if uses.by_read_build || inside == Path::new("") {
                collector.add_listing(&folder, Some(Filter::Manifests));
            }
            for (name, kind) in collector.entries(&folder) {
                if !self.has(&inside.join(&name)) {
                    continue;
                }
                if kind.is_dir() && !file_names::is_foreign_folder(&name) {
                    pending.push_back(inside.join(name));
                } else if !kind.is_dir() && is_manifest_for_builder(&name) {
                    collector.add_file(&folder.join(name));
                    // A new member of a workspace appears beside the others.
                    let members = self.original.join(inside.parent().unwrap_or(&inside));
                    collector.add_listing(&members, Some(Filter::Manifests));
                }
            }
        }
    }
}

/// `build.rs` and its like mark a package, but are edited like any other code.
fn is_manifest_for_builder(name: &OsStr) -> bool {
    file_names::is_manifest(name) && name != "build.rs" && name != "build.zig"
}

fn holds_code(copy: &Path) -> bool {
    let mut pending = vec![copy.to_owned()];
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                pending.push(entry.path());
            } else if file_names::is_code(&entry.file_name()) {
                return true;
            }
        }
    }
    false
}
