//! Tells a `touch`, which asks for an evaluation, from an edit or a checkout, which may not need one.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::util::{Digest, Time, files, paths};

const MAX_OTHERS: usize = 64;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Entry {
    /// Relative to the anchor.
    #[serde(with = "paths::json")]
    path: PathBuf,
    inode: u64,
    /// Filesystems reuse inode numbers at once.
    birth: Option<Time>,
    mtime: Time,
    hash: Digest,
}

impl Entry {
    /// The same bytes in the same file, with a later mtime. Git writes a new file in the old one's place.
    fn is_touched_since(&self, before: &Self) -> bool {
        (&self.path, self.inode, self.birth, self.hash)
            == (&before.path, before.inode, before.birth, before.hash)
            && (self.mtime > before.mtime
                || self.mtime != before.mtime && before.mtime > crate::util::now())
    }
}

/// The entry file and the `.envrc` files, as a load saw them.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Entries(Vec<Entry>);

impl Entries {
    pub fn read<'a>(files: impl IntoIterator<Item = &'a PathBuf>, anchor: &Path) -> Self {
        let read = |path: &PathBuf| {
            let meta = fs::metadata(path).ok()?;
            Some(Entry {
                path: paths::relative(anchor, path),
                inode: meta.ino(),
                birth: files::birth(&meta),
                mtime: files::mtime(&meta),
                hash: Digest::of(files::read(path, 16 << 20)),
            })
        };
        Self(files.into_iter().filter_map(read).collect())
    }

    /// The same, with those files read again that have been written to since `time`.
    pub fn reread_since(&self, time: Time, anchor: &Path) -> Self {
        let files = self
            .0
            .iter()
            .map(|entry| paths::normalize(&anchor.join(&entry.path)));
        let written: Vec<PathBuf> = files
            .filter(|file| fs::metadata(file).is_ok_and(|meta| files::ctime(&meta) >= time))
            .collect();
        Self::read(&written, anchor).over(self)
    }

    pub fn touched_since(&self, before: &Self, anchor: &Path) -> Option<PathBuf> {
        let touched = self
            .0
            .iter()
            .find(|now| before.0.iter().any(|then| now.is_touched_since(then)))?;
        Some(paths::normalize(&anchor.join(&touched.path)))
    }

    /// These, and what `before` knows of other files: a request is also made by each `.envrc` that sources its own.
    pub fn over(mut self, before: &Self) -> Self {
        let others: Vec<Entry> = before
            .0
            .iter()
            .filter(|then| self.0.iter().all(|now| now.path != then.path))
            .cloned()
            .collect();
        self.0.extend(others.into_iter().take(MAX_OTHERS));
        self.0.sort_by(|a, b| a.path.cmp(&b.path));
        self
    }

    /// What to remember when no evaluation has happened: a touch stays pending.
    pub fn keeping_touches_since(&self, before: &Self) -> Self {
        let pending = |now: &'_ Entry| {
            before
                .0
                .iter()
                .find(|then| now.is_touched_since(then))
                .cloned()
        };
        Self(
            self.0
                .iter()
                .map(|now| pending(now).unwrap_or_else(|| now.clone()))
                .collect(),
        )
        .over(before)
    }
}
