//! The folder of one request in one project.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::lock::Lock;
use super::sealed::{self, Opened};
use crate::user;
use crate::util::{self, BestEffort, Digest, SECOND, Time, files, paths};

pub(super) const CACHE_FOLDER: &str = "nixkeep";
const IGNORE_ALL: &[u8] = b"*\n";

/// The names of a slot's own files.
pub(super) mod names {
    pub const STAMP: &str = "stamp";
    pub const LOCK: &str = "lock";
    pub const FAILURE: &str = "failure-v1.json";
    pub const JOB: &str = "job-v1.json";
    pub const NEW_JOB: &str = "job.new";
    pub const JOB_LOCK: &str = "start.lock";
    pub const TRIAL_LOCK: &str = "trial.lock";
    pub const DIRECT: &str = "direct";
    pub const OBSERVER_LOCK: &str = "observer.lock";
    pub const ALL: [&str; 9] = [
        STAMP,
        FAILURE,
        JOB,
        NEW_JOB,
        JOB_LOCK,
        TRIAL_LOCK,
        OBSERVER_LOCK,
        LOCK,
        DIRECT,
    ];
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Slot {
    #[serde(with = "paths::json")]
    pub dir: PathBuf,
}

/// Whether `path` is the stamp of some slot.
pub fn is_stamp(path: &Path) -> bool {
    let cache = path.parent().and_then(Path::parent);
    path.ends_with(names::STAMP) && cache.is_some_and(|dir| dir.ends_with(CACHE_FOLDER))
}

impl Slot {
    /// Projects that share a layout folder differ in their place, and a project that moves with it keeps its.
    pub fn new(layout: &Path, project: &Path, kind: &str, request: Digest) -> Self {
        let place = Digest::of_path(&paths::relative(layout, project)).short();
        let name = format!("{kind}-{place}-{}", request.short());
        Self {
            dir: layout.join(CACHE_FOLDER).join(name),
        }
    }

    /// nixkeep's folder in the layout.
    pub fn cache(&self) -> &Path {
        self.dir.parent().unwrap_or(&self.dir)
    }

    pub fn layout(&self) -> &Path {
        self.cache().parent().unwrap_or(&self.dir)
    }

    /// Whether it is there, with no symlink that would lead us to another's files.
    pub fn exists(&self) -> bool {
        files::is_real_dir(self.cache()) && files::is_real_dir(&self.dir)
    }

    fn place(&self) -> Option<&str> {
        self.dir.file_name()?.to_str()?.split('-').nth(1)
    }

    /// The slots of the same project in the same layout, this one among them.
    pub fn siblings(&self) -> Vec<Self> {
        let dirs = files::entries(self.cache()).into_iter();
        let mut slots: Vec<Self> = dirs.map(|dir| Self { dir }).collect();
        slots.retain(|slot| slot.place() == self.place() && slot.exists());
        slots
    }

    pub fn create(&self) -> io::Result<()> {
        fs::create_dir_all(self.layout())?;
        files::create_own_dir(self.cache())?;
        files::create_own_dir(&self.dir)?;
        let ignore = self.cache().join(".gitignore");
        if !files::read(&ignore, 16).is_ok_and(|text| text == IGNORE_ALL) {
            let mut file = files::open_own(&ignore)?;
            file.set_len(0)?;
            file.write_all(IGNORE_ALL)?;
        }
        files::open_own(&self.stamp_file())?;
        Ok(())
    }

    /// The right to evaluate, and to add or remove generations. `None` if another process has it.
    pub fn try_lock(&self) -> io::Result<Option<Lock>> {
        Lock::try_take(&self.dir.join(names::LOCK))
    }

    /// The slot's lock, for upkeep that can be left to a later load.
    pub fn lock_if_free(&self) -> Option<Lock> {
        self.try_lock().best_effort("lock the cache")?
    }

    pub fn is_locked(&self) -> bool {
        Lock::is_held(&self.dir.join(names::LOCK))
    }

    /// Says, for as long as the result lives, that the prompt has its shell and only the inputs are still to come.
    pub fn mark_as_observed(&self) -> io::Result<Lock> {
        Lock::take(&self.dir.join(names::OBSERVER_LOCK))
    }

    pub fn is_being_observed(&self) -> bool {
        Lock::is_held(&self.dir.join(names::OBSERVER_LOCK))
    }

    /// Returns at once if there is no observer.
    pub fn wait_for_observer(&self) {
        Lock::wait_until_free(&self.dir.join(names::OBSERVER_LOCK));
    }

    /// Whether an evaluation is under way.
    pub fn is_busy(&self) -> bool {
        self.is_locked() || Lock::is_held(&self.dir.join(names::JOB))
    }

    /// Notes that a command has made this request, with no `.envrc`.
    pub fn mark_direct_use(&self) {
        if self.exists() && !self.has_direct_use() {
            files::open_own(&self.dir.join(names::DIRECT)).best_effort("mark the slot");
        }
    }

    pub fn has_direct_use(&self) -> bool {
        self.dir.join(names::DIRECT).symlink_metadata().is_ok()
    }

    pub fn stamp_file(&self) -> PathBuf {
        self.dir.join(names::STAMP)
    }

    /// The stamp's mtime in seconds, as direnv sees it.
    pub fn stamp(&self) -> Option<i64> {
        let meta = fs::symlink_metadata(self.stamp_file()).ok()?;
        if meta.is_file() {
            Some(meta.mtime())
        } else {
            None
        }
    }

    /// Makes every open shell load again at its next prompt. Returns the new stamp.
    pub fn wake_shells(&self) -> Option<i64> {
        let next = (util::now() / SECOND).max(self.stamp()?.saturating_add(1));
        let result = files::set_mtime(&self.stamp_file(), next.saturating_mul(SECOND));
        result.best_effort("wake the open shells")?;
        Some(next)
    }

    /// The sealed file `name`, unless it is a copy from elsewhere.
    pub(super) fn read<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        if self.exists()
            && let Opened::Here(value) = sealed::read(self.cache(), &self.dir.join(name))
        {
            return Some(value);
        }
        None
    }

    pub(super) fn write(
        &self,
        file: &Path,
        value: &impl Serialize,
        mtime: Option<Time>,
    ) -> io::Result<()> {
        let bytes = sealed::encode(self.cache(), value)?;
        files::replace(file, &self.dir, &bytes, mtime)
    }

    /// The name of the slot's files in the user's state.
    pub(super) fn id(&self) -> String {
        Digest::of_path(&self.dir).to_string()
    }

    /// Nix's output can quote the caller's variables, so it is kept out of the project.
    pub(super) fn private_files(&self, extension: &str) -> impl Iterator<Item = PathBuf> {
        user::state_paths(&format!("logs/{}.{extension}", self.id()))
    }

    /// A new file each time, so that a reader can tell one evaluation's from the next one's.
    pub fn write_private_file(&self, extension: &str, content: &[u8]) -> Result<(File, PathBuf)> {
        let dir = user::writable_state_dir("logs")?;
        let path = dir.join(format!("{}.{extension}", self.id()));
        let mut file = tempfile::NamedTempFile::new_in(&dir)?;
        file.write_all(content)?;
        Ok((file.persist(&path)?, path))
    }

    pub fn create_log(&self) -> Option<File> {
        let created = self.write_private_file("log", b"");
        Some(created.best_effort("create the log")?.0)
    }

    pub fn log(&self) -> Option<PathBuf> {
        let logs = self.private_files("log").filter(|file| file.exists());
        logs.max_by_key(|file| fs::metadata(file).map(|meta| meta.mtime()).ok())
    }
}
