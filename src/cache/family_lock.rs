//! Keeps several checkouts of one repository from all evaluating the same shell at once.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use super::lock::Lock;
use crate::user;
use crate::util::{BestEffort, Digest};

pub struct FamilyLock {
    file: PathBuf,
    _lock: Lock,
}

impl FamilyLock {
    /// `key` is the same for the checkouts that would come to the same shell. `None` if one of them has it.
    pub fn try_take(key: Digest) -> Result<Option<Self>> {
        let file = user::writable_state_dir("locks")?.join(key.to_string());
        let lock = Lock::try_take(&file)?;
        Ok(lock.map(|_lock| Self { file, _lock }))
    }

    pub fn is_held(key: Digest) -> bool {
        let mut files = user::state_paths(&format!("locks/{key}"));
        files.any(|file| Lock::is_held(&file))
    }
}

impl Drop for FamilyLock {
    fn drop(&mut self) {
        fs::remove_file(&self.file).best_effort("remove a lock file");
    }
}
