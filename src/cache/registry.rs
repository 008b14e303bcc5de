//! The list of this user's slots, for `nixkeep list`, `nixkeep gc` and new checkouts.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::setup::Note;
use super::slot::Slot;
use super::state_file;
use crate::util::{BestEffort, Digest, files, paths};

const FOLDER: &str = "projects";

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub slot: Slot,
    /// The folder of the `.envrc`.
    #[serde(with = "paths::json")]
    pub project: PathBuf,
    /// A hash that one request has in all checkouts of a repository, if they can share generations.
    pub family: Option<Digest>,
}

fn name(slot: &Slot) -> String {
    format!("{}.json", slot.id())
}

pub fn has(slot: &Slot) -> bool {
    state_file::exists(FOLDER, &name(slot))
}

pub fn add(slot: &Slot, project: &Path, family: Option<Digest>) -> Result<()> {
    let entry = Entry {
        slot: slot.clone(),
        project: project.into(),
        family,
    };
    state_file::write(FOLDER, &name(slot), entry)
}

pub fn all() -> Vec<Entry> {
    let entries = state_file::all(FOLDER).filter_map(|file| state_file::read(&file));
    let mut entries: Vec<Entry> = entries.collect();
    entries.sort_by(|a, b| (&a.project, &a.slot.dir).cmp(&(&b.project, &b.slot.dir)));
    entries.dedup_by(|a, b| a.slot == b.slot);
    entries
}

/// Removes all that the user's state holds about `slot`.
pub fn forget(slot: &Slot) {
    Note::forget(slot);
    let id = slot.id();
    for file in state_file::all(FOLDER).chain(state_file::all("logs")) {
        if files::has_prefix(&file, &id) {
            fs::remove_file(file).best_effort("forget a project");
        }
    }
}
