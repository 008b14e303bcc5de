//! An input together with its answer.

use std::fs::{FileType, Metadata};
use std::num::NonZeroU64;
use std::os::unix::fs::MetadataExt;

use super::input::Input;
use crate::util::{Digest, Time, files};

/// A number that changes with every write to a file.
pub type Fingerprint = NonZeroU64;

pub fn fingerprint(meta: &Metadata) -> Option<Fingerprint> {
    Fingerprint::new(files::fingerprint(meta))
}

/// What `lstat` said of a path.
#[derive(Clone, Copy, Debug)]
pub enum Stat {
    Missing,
    Present {
        kind: FileType,
        /// In whole seconds, as direnv compares it.
        mtime: i64,
        ctime: Time,
    },
}

impl Stat {
    pub fn of(meta: &Metadata) -> Self {
        Self::Present {
            kind: meta.file_type(),
            mtime: meta.mtime(),
            ctime: files::ctime(meta),
        }
    }
}

/// What the world says about an input.
#[derive(Clone, Copy, Debug)]
pub struct Answer {
    pub hash: Digest,
    /// While the path has this fingerprint, the hash holds.
    pub fingerprint: Option<Fingerprint>,
    /// What this process last saw of the path, if it could look there. It is not stored.
    pub stat: Option<Stat>,
}

impl Answer {
    /// When the input's path last changed, if it has one and that exists.
    pub fn ctime(&self) -> Option<Time> {
        match self.stat? {
            Stat::Present { ctime, .. } => Some(ctime),
            Stat::Missing => None,
        }
    }

    pub fn is_on_disk(&self) -> bool {
        self.ctime().is_some()
    }

    /// Whether the path exists, although git hides it from evaluation.
    pub fn is_hidden(&self) -> bool {
        self.is_on_disk() && self.hash == Digest::ABSENT
    }
}

/// An input with its answer.
#[derive(Clone, Debug)]
pub struct Answered {
    pub input: Input,
    pub answer: Answer,
}
