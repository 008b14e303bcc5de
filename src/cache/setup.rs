//! How a request is set up in a project, and the notes that let `use` and `nixkeep develop` share one cache.
//!
//! Only an `.envrc` knows its layout and what it declares, and `nixkeep develop` may not run one. So each
//! leaves a note for the other in the user's state.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::sealed::{self, VERSION};
use super::slot::Slot;
use crate::user;
use crate::util::{BestEffort, Digest, files, paths};

const FOLDER: &str = "setups";
const MAX_BYTES: u64 = 64 << 20;

/// All that a load needs besides its request.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    /// The folder that the request is made in.
    #[serde(with = "paths::json")]
    pub dir: PathBuf,
    /// Where people look for the project's generated files. The slot may be in a stand-in for it.
    #[serde(with = "paths::json")]
    pub layout: PathBuf,
    /// The same however the request names the project's own flake.
    pub id: Digest,
    /// Names the slot. Manifests and records from before format 3 have this as their id.
    pub spelled_id: Digest,
    /// The files that the `.envrc` has named, itself among them.
    pub watched: Vec<PathBuf>,
    /// The folders that `nixkeep_source` has named.
    pub source_dirs: Vec<PathBuf>,
    /// The value of NIXKEEP_GENERATIONS.
    pub generations: Option<String>,
}

/// Who has left a note.
#[derive(Clone, Copy)]
pub enum Author<'a> {
    /// The `use` line that runs in this folder.
    Envrc(&'a Path),
    /// A command that knew of no such line.
    Command,
}

#[derive(Serialize, Deserialize)]
pub struct Note {
    version: u64,
    #[serde(with = "paths::json")]
    slot: PathBuf,
    pub setup: Setup,
}

/// `subject` is the request's.
fn name(subject: Digest, author: Author) -> String {
    match author {
        Author::Envrc(dir) => format!("{subject}-{}.json", Digest::of_path(dir).short()),
        Author::Command => format!("{subject}.json"),
    }
}

fn places(subject: Digest, author: Author) -> impl Iterator<Item = PathBuf> + use<> {
    user::state_paths(&format!("{FOLDER}/{}", name(subject, author)))
}

impl Note {
    pub fn exists(subject: Digest, author: Author) -> bool {
        places(subject, author).any(|file| file.exists())
    }

    pub fn find(subject: Digest, author: Author) -> Option<Self> {
        places(subject, author).find_map(|file| Self::read(&file))
    }

    fn read(file: &Path) -> Option<Self> {
        let note: Self = serde_json::from_slice(&files::read(file, MAX_BYTES).ok()?).ok()?;
        (note.version == VERSION).then_some(note)
    }

    pub fn leave(subject: Digest, author: Author, setup: &Setup, slot: &Slot) -> Result<()> {
        let bytes = serde_json::to_vec(&Self {
            version: VERSION,
            slot: slot.dir.clone(),
            setup: setup.clone(),
        })?;
        let dir = user::writable_state_dir(FOLDER)?;
        let file = dir.join(name(subject, author));
        let old = files::read(&file, MAX_BYTES).unwrap_or_default();
        if old != bytes && !sealed::is_newer(&old) {
            files::replace(&file, &dir, &bytes, None)?;
        }
        Ok(())
    }

    pub fn slot(&self) -> Slot {
        Slot {
            dir: self.slot.clone(),
        }
    }

    /// Removes the notes about `slot`.
    pub(super) fn forget(slot: &Slot) {
        let listings = user::state_paths(FOLDER).flat_map(fs::read_dir);
        for file in listings.flatten().flatten().map(|entry| entry.path()) {
            if Self::read(&file).is_some_and(|note| note.slot == slot.dir) {
                fs::remove_file(file).best_effort("forget a request");
            }
        }
    }
}
