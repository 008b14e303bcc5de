//! Locks that the kernel releases when their holder dies. No child process inherits one.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::fs::FlockOperation::{NonBlockingLockExclusive, NonBlockingLockShared};
use rustix::fs::flock;
use rustix::io::Errno;

use crate::util::files;

pub struct Lock(pub(super) File);

impl Lock {
    /// `None` if another process has it.
    pub(super) fn try_take(path: &Path) -> io::Result<Option<Self>> {
        let file = files::open_own(path)?;
        match flock(&file, NonBlockingLockExclusive) {
            Err(Errno::WOULDBLOCK) => Ok(None),
            // Its last holder may have removed the file. A filesystem with no locks gets by without.
            _ => Ok(is_at(&file, path).then_some(Self(file))),
        }
    }

    pub(super) fn is_held(path: &Path) -> bool {
        files::open(path)
            .is_ok_and(|file| flock(&file, NonBlockingLockShared) == Err(Errno::WOULDBLOCK))
    }
}

pub(super) fn is_at(file: &File, path: &Path) -> bool {
    file.metadata()
        .ok()
        .zip(fs::symlink_metadata(path).ok())
        .is_some_and(|(open, named)| open.ino() == named.ino())
}
