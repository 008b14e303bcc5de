//! Tells a `touch`, which asks for an evaluation, from an edit or a checkout, which may not need one.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::util::{self, Digest, Time, files, paths};

const MAX_OTHERS: usize = 64;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct EntryFile {
    /// Relative to the project's root.
    #[serde(with = "paths::json")]
    path: PathBuf,
    inode: u64,
    /// Filesystems reuse inode numbers at once.
    birth: Option<Time>,
    mtime: Time,
    hash: Digest,
}

impl EntryFile {
    fn read(path: &Path, root: &Path) -> Option<Self> {
        let meta = fs::metadata(path).ok()?;
        Some(Self {
            path: paths::relative(root, path),
            inode: meta.ino(),
            birth: files::birth(&meta),
            mtime: files::mtime(&meta),
            hash: Digest::of(files::read(path, 16 << 20)),
        })
    }

    fn absolute_path(&self, root: &Path) -> PathBuf {
        paths::normalize(&root.join(&self.path))
    }

    /// The same bytes in the same file, with a later mtime. Git writes a new file in the old one's place.
    fn is_touched_since(&self, before: &Self, root: &Path) -> bool {
        if self.path != before.path || self.hash != before.hash || self.mtime == before.mtime {
            return false;
        }
        let is_later = self.mtime > before.mtime || before.mtime > util::now();
        let is_same_file = self.inode == before.inode && self.birth == before.birth;
        is_later && (is_same_file || self.was_copied_up(root))
    }

    /// Overlayfs copies a file to its upper layer at the first touch, which gives it a new birth time.
    /// Unlike the making of a new file, that leaves the folder's mtime as it was.
    fn was_copied_up(&self, root: &Path) -> bool {
        let path = self.absolute_path(root);
        let folder = path.parent().and_then(|dir| fs::metadata(dir).ok());
        match (self.birth, folder) {
            (Some(birth), Some(folder)) => files::mtime(&folder) < birth && birth <= self.mtime,
            _ => false,
        }
    }
}

/// The entry file and the `.envrc` files, as a load saw them.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct EntryFiles(Vec<EntryFile>);

impl EntryFiles {
    pub fn read(files: &[PathBuf], root: &Path) -> Self {
        let files = files.iter();
        Self(files.filter_map(|it| EntryFile::read(it, root)).collect())
    }

    /// A copy in which those files have been read again that were written to since `time`.
    pub fn reread_since(&self, time: Time, root: &Path) -> Self {
        let mut files: Vec<PathBuf> = self.0.iter().map(|it| it.absolute_path(root)).collect();
        files.retain(|file| fs::metadata(file).is_ok_and(|meta| files::ctime(&meta) >= time));
        Self::read(&files, root).merged_with(self)
    }

    /// The files that have been touched since `before` was read.
    pub fn touched_since(&self, before: &Self, root: &Path) -> Vec<PathBuf> {
        let is_touched = |now: &&EntryFile| before.state_before_touch(now, root).is_some();
        let touched = self.0.iter().filter(is_touched);
        touched.map(|file| file.absolute_path(root)).collect()
    }

    fn state_before_touch(&self, now: &EntryFile, root: &Path) -> Option<&EntryFile> {
        self.0.iter().find(|then| now.is_touched_since(then, root))
    }

    /// Adds what `before` knows of other files: a request is also made by each `.envrc` that sources its own.
    pub fn merged_with(mut self, before: &Self) -> Self {
        let is_other = |then: &&EntryFile| self.0.iter().all(|now| now.path != then.path);
        let others: Vec<EntryFile> = before.0.iter().filter(is_other).cloned().collect();
        self.0.extend(others.into_iter().take(MAX_OTHERS));
        self.0.sort_by(|a, b| a.path.cmp(&b.path));
        self
    }

    /// What to remember when no evaluation has happened: an edit is noted, and a touch stays pending.
    pub fn keeping_touches_since(&self, before: &Self, root: &Path) -> Self {
        let keep = |now| before.state_before_touch(now, root).unwrap_or(now).clone();
        Self(self.0.iter().map(keep).collect()).merged_with(before)
    }
}
