//! How a request is set up in a project, and the notes that let `use` and `nixkeep develop` share one cache.
//!
//! Only an `.envrc` knows its layout and what it declares, and `nixkeep develop` may not run one. So each
//! leaves a note for the other in the user's state.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::slot::Slot;
use super::state_file;
use crate::user;
use crate::util::{BestEffort, Digest, paths};

const FOLDER: &str = "setups";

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
    pub slot: Slot,
    pub setup: Setup,
}

/// `subject` is the request's.
fn name(subject: Digest, author: Author) -> String {
    match author {
        Author::Envrc(dir) => format!("{subject}-{}.json", Digest::of_path(dir).short()),
        Author::Command => format!("{subject}.json"),
    }
}

impl Note {
    pub fn exists(subject: Digest, author: Author) -> bool {
        state_file::exists(FOLDER, &name(subject, author))
    }

    pub fn find(subject: Digest, author: Author) -> Option<Self> {
        let name = name(subject, author);
        user::state_paths(FOLDER).find_map(|dir| state_file::read(&dir.join(&name)))
    }

    pub fn leave(subject: Digest, author: Author, setup: &Setup, slot: &Slot) -> Result<()> {
        let (slot, setup) = (slot.clone(), setup.clone());
        state_file::write(FOLDER, &name(subject, author), Self { slot, setup })
    }

    /// Removes the notes about `slot`.
    pub(super) fn forget(slot: &Slot) {
        for file in state_file::all(FOLDER) {
            if state_file::read(&file).is_some_and(|note: Self| note.slot == *slot) {
                fs::remove_file(file).best_effort("forget a request");
            }
        }
    }
}
