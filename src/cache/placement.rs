//! Which folder holds a project's cache: its layout, or a stand-in for that among the user's own folders.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::lock::Lock;
use super::sealed;
use super::slot::{CACHE_FOLDER, Slot};
use crate::user;
use crate::util::Digest;

fn stand_in_name(layout: &Path) -> String {
    format!("layouts/{}", Digest::of_path(layout))
}

/// The stand-in that holds the cache of `layout`, if one does.
pub fn find_stand_in(layout: &Path) -> Option<PathBuf> {
    user::state_paths(&stand_in_name(layout)).find(|dir| dir.join(CACHE_FOLDER).is_dir())
}

/// Makes a stand-in, preferably on a filesystem that has symlinks and locks.
pub fn create_stand_in(layout: &Path) -> Result<PathBuf> {
    let name = stand_in_name(layout);
    let is_fit = |dir: &Path| has_locks(dir) && has_symlinks(dir);
    user::state_dir_that(&name, is_fit).or_else(|_| user::writable_state_dir(&name))
}

impl Slot {
    /// What the slot's filesystem lacks for holding a cache. Creates the slot, and fails if it cannot.
    pub fn lacking_feature(&self) -> io::Result<Option<&'static str>> {
        self.create()?;
        // A trial link must not come and go while Nix is copying the project.
        let has_roots = || self.generations().iter().any(|it| !it.links().is_empty());
        let lacking = if !has_locks(&self.dir) {
            Some("locks")
        } else if !sealed::has_identity(self.cache()) {
            // Then only its author can read a manifest, and others would clear it away as damaged.
            Some("birth times")
        } else if !self.is_locked() && !has_roots() && !has_symlinks(self.cache()) {
            Some("symlinks")
        } else {
            None
        };
        Ok(lacking)
    }
}

/// Some filesystems refuse a lock, and some grant it to everyone.
fn has_locks(dir: &Path) -> bool {
    let file = dir.join(super::slot::names::TRIAL_LOCK);
    match Lock::try_take(&file) {
        Ok(Some(_lock)) => Lock::is_held(&file),
        Ok(None) | Err(_) => true,
    }
}

fn has_symlinks(dir: &Path) -> bool {
    let link = dir.join(format!("trial-{:x}", fastrand::u64(..)));
    match std::os::unix::fs::symlink("trial", &link) {
        Ok(()) => link.is_symlink() & fs::remove_file(&link).is_ok(),
        Err(error) => matches!(
            error.kind(),
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::NotFound
        ),
    }
}
