//! Small JSON files in the user's state. Each carries a version, and a later nixkeep's is left alone.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::sealed::{self, VERSION};
use crate::user;
use crate::util::files;

const MAX_BYTES: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u64,
    #[serde(flatten)]
    value: T,
}

/// The files that are in the state's `folder`.
pub fn all(folder: &str) -> impl Iterator<Item = PathBuf> {
    user::state_paths(folder).flat_map(files::entries)
}

pub fn exists(folder: &str, name: &str) -> bool {
    user::state_paths(folder).any(|dir| dir.join(name).exists())
}

pub fn read<T: DeserializeOwned>(file: &Path) -> Option<T> {
    let bytes = files::read(file, MAX_BYTES).ok()?;
    let Versioned { version, value } = serde_json::from_slice(&bytes).ok()?;
    (version == VERSION).then_some(value)
}

pub fn write(folder: &str, name: &str, value: impl Serialize) -> Result<()> {
    let version = VERSION;
    let bytes = serde_json::to_vec(&Versioned { version, value })?;
    let dir = user::writable_state_dir(folder)?;
    let file = dir.join(name);
    let old = files::read(&file, MAX_BYTES).unwrap_or_default();
    if old != bytes && !sealed::is_newer(&old) {
        files::replace(&file, &dir, &bytes, None)?;
    }
    Ok(())
}
