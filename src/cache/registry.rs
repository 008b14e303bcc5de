//! The list of this user's slots, for `nixkeep list`, `nixkeep gc` and new worktrees.

use std::fs;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Slot, VERSION, sealed};
use crate::user;
use crate::util::{Digest, files, paths};

#[derive(Serialize, Deserialize)]
pub struct Record {
    version: u64,
    #[serde(with = "paths::json")]
    slot: PathBuf,
    /// The folder of the `.envrc`.
    #[serde(with = "paths::json")]
    pub project: PathBuf,
    /// The same for one request in all worktrees of a repository, if they can share generations.
    pub family: Option<Digest>,
}

impl Record {
    pub fn slot(&self) -> Slot {
        Slot {
            dir: self.slot.clone(),
        }
    }
}

fn files_of(slot: &Slot) -> impl Iterator<Item = PathBuf> {
    user::state_paths(&format!("projects/{}.json", slot.id()))
}

pub fn has(slot: &Slot) -> bool {
    files_of(slot).any(|file| file.exists())
}

/// A load works without its record, so this cannot fail.
pub fn add(slot: &Slot, project: PathBuf, family: Option<Digest>) {
    let Ok(dir) = user::writable_state_dir("projects") else {
        return;
    };
    let file = dir.join(format!("{}.json", slot.id()));
    let bytes = serde_json::to_vec(&Record {
        version: VERSION,
        slot: slot.dir.clone(),
        project,
        family,
    })
    .unwrap_or_default();
    if !files::read(&file, 1 << 20).is_ok_and(|old| old == bytes || sealed::is_newer(&old)) {
        files::replace(&file, &dir, &bytes, None).ok();
    }
}

pub fn all() -> Vec<Record> {
    let entries = user::state_paths("projects")
        .flat_map(fs::read_dir)
        .flatten()
        .flatten();
    let read = |entry: fs::DirEntry| {
        serde_json::from_slice(&files::read(&entry.path(), 1 << 20).ok()?).ok()
    };
    let mut records: Vec<Record> = entries
        .filter_map(read)
        .filter(|record: &Record| record.version == VERSION)
        .collect();
    records.sort_by(|a, b| (&a.project, &a.slot).cmp(&(&b.project, &b.slot)));
    records.dedup_by(|a, b| a.slot == b.slot);
    records
}

/// Removes all that the user's state holds about `slot`.
pub fn forget(slot: &Slot) {
    for file in files_of(slot)
        .chain(slot.private_files("log"))
        .chain(slot.private_files("errors"))
    {
        fs::remove_file(file).ok();
    }
}
