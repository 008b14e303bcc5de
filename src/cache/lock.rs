//! Locks that the kernel releases when their holder dies. No child process inherits one.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use fs2::FileExt;

use crate::util::{BestEffort, files};

pub struct Lock(pub(super) File);

fn is_contended(result: &io::Result<()>) -> bool {
    let contended = fs2::lock_contended_error().kind();
    matches!(result, Err(error) if error.kind() == contended)
}

impl Lock {
    /// `None` if another process has it.
    pub(super) fn try_take(path: &Path) -> io::Result<Option<Self>> {
        let file = files::open_own(path)?;
        let result = file.try_lock_exclusive();
        if is_contended(&result) {
            return Ok(None);
        }
        // A filesystem with no locks gets by without.
        result.best_effort("lock a file");
        // Its last holder may have removed the file.
        if !is_at(&file, path) {
            return Ok(None);
        }
        Ok(Some(Self(file)))
    }

    /// Waits for it. The file must be one that nobody removes meanwhile.
    pub(super) fn take(path: &Path) -> io::Result<Self> {
        let file = files::open_own(path)?;
        file.lock_exclusive().best_effort("lock a file");
        Ok(Self(file))
    }

    pub(super) fn wait_until_free(path: &Path) {
        if let Ok(file) = files::open(path) {
            FileExt::lock_shared(&file).best_effort("wait for a lock");
        }
    }

    pub(super) fn is_held(path: &Path) -> bool {
        files::open(path).is_ok_and(|file| is_contended(&FileExt::try_lock_shared(&file)))
    }
}

/// Whether the open `file` is the one that has the name `path`.
pub(super) fn is_at(file: &File, path: &Path) -> bool {
    match (file.metadata(), fs::symlink_metadata(path)) {
        (Ok(open), Ok(named)) => open.ino() == named.ino(),
        _ => false,
    }
}
