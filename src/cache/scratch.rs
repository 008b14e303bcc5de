//! The temporary folder of one evaluation.
//!
//! It is outside the project, which must look the same to both evaluations in case they copy it. A marker
//! in the slot tells the next load to clear the folder if this one is killed.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempDir};

use super::lock::Lock;
use super::slot::Slot;
use crate::request::encode_for_url;
use crate::util::{BestEffort, files, paths};

pub struct Scratch {
    // In this order, so that the marker outlasts the folder.
    folder: TempDir,
    _marker: Option<NamedTempFile>,
}

/// The places for the folder, best first. Old versions of Nix take only a plain path in a URL.
fn parents() -> impl Iterator<Item = PathBuf> {
    let parents = [std::env::temp_dir(), "/tmp".into()];
    let parents = parents.map(|parent| paths::physical(&parent)).into_iter();
    parents.filter(|parent| Path::new(&encode_for_url(parent)) == parent)
}

impl Scratch {
    pub fn new(slot: &Slot, lock: Option<&Lock>, project_root: &Path) -> io::Result<Self> {
        let mut marker = None;
        let mut prefix = String::from("nixkeep-");
        if lock.is_some() {
            let created = NamedTempFile::with_prefix_in(files::TEMP_PREFIX, &slot.dir);
            marker = created.best_effort("mark the evaluation");
            prefix = slot.scratch_prefix();
        }
        let mut parents = Vec::from_iter(parents());
        parents.sort_by_key(|parent| parent.starts_with(project_root));
        let mut folder = Err(io::ErrorKind::NotFound.into());
        for parent in parents {
            folder = folder.or_else(|_| private_folder(&prefix, &parent));
        }
        Ok(Self {
            folder: folder?,
            _marker: marker,
        })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

fn private_folder(prefix: &str, parent: &Path) -> io::Result<TempDir> {
    let owner_only = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    let mut builder = tempfile::Builder::new();
    builder
        .prefix(prefix)
        .permissions(owner_only)
        .tempdir_in(parent)
}

impl Slot {
    fn scratch_prefix(&self) -> String {
        format!("nixkeep-{}-", self.id())
    }

    /// Removes the folders of evaluations that were killed.
    pub(super) fn clear_scratch(&self, _: &Lock) {
        let prefix = self.scratch_prefix();
        let user = crate::user::own_id();
        for path in parents().flat_map(files::entries) {
            let is_own = || path.symlink_metadata().is_ok_and(|meta| meta.uid() == user);
            if files::has_prefix(&path, &prefix) && is_own() {
                files::remove(&path).best_effort("remove a temporary folder");
            }
        }
    }
}
