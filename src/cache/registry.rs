//! The list of this user's slots, for `nixkeep list`, `nixkeep gc` and new checkouts.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::sealed::{self, VERSION};
use super::setup::Note;
use super::slot::Slot;
use crate::user;
use crate::util::{BestEffort, Digest, files, paths};

const MAX_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
pub struct Entry {
    version: u64,
    #[serde(with = "paths::json")]
    slot: PathBuf,
    /// The folder of the `.envrc`.
    #[serde(with = "paths::json")]
    pub project: PathBuf,
    /// A hash that one request has in all checkouts of a repository, if they can share generations.
    pub family: Option<Digest>,
}

impl Entry {
    pub fn slot(&self) -> Slot {
        Slot {
            dir: self.slot.clone(),
        }
    }

    fn read(file: &Path) -> Option<Self> {
        let entry: Self = serde_json::from_slice(&files::read(file, MAX_BYTES).ok()?).ok()?;
        if entry.version == VERSION {
            Some(entry)
        } else {
            None
        }
    }
}

pub fn has(slot: &Slot) -> bool {
    let mut files = user::state_paths(&format!("projects/{}.json", slot.id()));
    files.any(|file| file.exists())
}

pub fn add(slot: &Slot, project: &Path, family: Option<Digest>) -> Result<()> {
    let dir = user::writable_state_dir("projects")?;
    let file = dir.join(format!("{}.json", slot.id()));
    let bytes = serde_json::to_vec(&Entry {
        version: VERSION,
        slot: slot.dir.clone(),
        project: project.into(),
        family,
    })?;
    let old = files::read(&file, MAX_BYTES).unwrap_or_default();
    if old != bytes && !sealed::is_newer(&old) {
        files::replace(&file, &dir, &bytes, None)?;
    }
    Ok(())
}

fn files_in(state_folder: &str) -> impl Iterator<Item = fs::DirEntry> {
    let listings = user::state_paths(state_folder).flat_map(fs::read_dir);
    listings.flatten().flatten()
}

pub fn all() -> Vec<Entry> {
    let entries = files_in("projects").filter_map(|file| Entry::read(&file.path()));
    let mut entries: Vec<Entry> = entries.collect();
    entries.sort_by(|a, b| (&a.project, &a.slot).cmp(&(&b.project, &b.slot)));
    entries.dedup_by(|a, b| a.slot == b.slot);
    entries
}

/// Removes all that the user's state holds about `slot`.
pub fn forget(slot: &Slot) {
    Note::forget(slot);
    let id = slot.id();
    for file in files_in("projects").chain(files_in("logs")) {
        if file.file_name().to_string_lossy().starts_with(&id) {
            fs::remove_file(file.path()).best_effort("forget a project");
        }
    }
}
