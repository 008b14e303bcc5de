//! The folder of one request in one project.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::sealed::{self, Opened};
use super::{Lock, Stored, generation};
use crate::user;
use crate::util::files::{self, TEMP_PREFIX};
use crate::util::{self, Digest, SECOND, Time, paths};

const IGNORE_ALL: &[u8] = b"*\n";

#[derive(Clone, PartialEq)]
pub struct Slot {
    pub dir: PathBuf,
}

impl Slot {
    /// Projects that share a layout folder differ in their place, and a project that moves with it keeps its.
    pub fn new(layout: &Path, project: &Path, kind: &str, request: Digest) -> Self {
        let place = Digest::of_path(&paths::relative(layout, project)).short();
        Self {
            dir: layout
                .join("nixkeep")
                .join(format!("{kind}-{place}-{}", request.short())),
        }
    }

    pub fn cache(&self) -> &Path {
        self.dir.parent().unwrap_or(&self.dir)
    }

    /// Whether it is there, with no symlink that would lead us to another's files.
    pub fn exists(&self) -> bool {
        files::is_real_dir(self.cache()) && files::is_real_dir(&self.dir)
    }

    /// The slots of the same project in the same layout, this one among them.
    pub fn siblings(&self) -> Vec<Self> {
        let place = |dir: &Path| Some(dir.file_name()?.to_str()?.split('-').nth(1)?.to_owned());
        let dirs = fs::read_dir(self.cache())
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        dirs.filter(|dir| place(dir) == place(&self.dir))
            .map(|dir| Self { dir })
            .filter(Self::exists)
            .collect()
    }

    pub fn create(&self) -> io::Result<()> {
        fs::create_dir_all(self.cache().parent().unwrap_or(&self.dir))?;
        files::create_own_dir(self.cache())?;
        files::create_own_dir(&self.dir)?;
        let ignore = self.cache().join(".gitignore");
        if files::read(&ignore, 16).ok().as_deref() != Some(IGNORE_ALL) {
            let mut file = files::open_own(&ignore)?;
            file.set_len(0)?;
            file.write_all(IGNORE_ALL)?;
        }
        files::open_own(&self.stamp_file()).map(drop)
    }

    /// The right to evaluate, and to add or remove generations. `None` if another process has it.
    pub fn try_lock(&self) -> io::Result<Option<Lock>> {
        Lock::try_take(&self.dir.join("lock"))
    }

    /// Whether an evaluation is under way.
    pub fn is_busy(&self) -> bool {
        ["lock", super::job::FILE]
            .iter()
            .any(|name| Lock::is_held(&self.dir.join(name)))
    }

    pub fn stamp_file(&self) -> PathBuf {
        self.dir.join("stamp")
    }

    /// The stamp's mtime in seconds, as direnv sees it.
    pub fn stamp(&self) -> Option<i64> {
        fs::symlink_metadata(self.stamp_file())
            .ok()
            .filter(fs::Metadata::is_file)
            .map(|meta| meta.mtime())
    }

    /// Makes every open shell load again at its next prompt. Returns the new stamp.
    pub fn wake_shells(&self) -> Option<i64> {
        let next = (util::now() / SECOND).max(self.stamp()?.saturating_add(1));
        files::set_mtime(&self.stamp_file(), next.saturating_mul(SECOND))
            .ok()
            .map(|()| next)
    }

    fn names(&self) -> Vec<String> {
        let entries = self
            .exists()
            .then(|| fs::read_dir(&self.dir).ok())
            .flatten()
            .into_iter()
            .flatten()
            .flatten();
        entries
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect()
    }

    /// The generations, most recently used first, and the names of what is, or was left, under way.
    pub fn contents(&self) -> (Vec<Stored>, Vec<String>) {
        let (mut stored, mut unfinished) = (vec![], vec![]);
        for name in self.names() {
            if name.starts_with(generation::PREFIX) {
                match Stored::find(self, &name) {
                    Some(found) => stored.push(found),
                    None => unfinished.push(name),
                }
            } else if name.starts_with(TEMP_PREFIX) {
                unfinished.push(name);
            }
        }
        stored.sort_by(|a, b| (b.last_used, &b.dir).cmp(&(a.last_used, &a.dir)));
        (stored, unfinished)
    }

    pub fn generations(&self) -> Vec<Stored> {
        self.contents().0
    }

    /// Removes what an evaluation that was killed left behind, its temporary roots included.
    pub fn clear_unfinished(&self, _: &Lock) {
        for name in self.contents().1 {
            files::remove(&self.dir.join(name)).ok();
        }
    }

    pub fn temp_dir(&self, _: &Lock) -> io::Result<tempfile::TempDir> {
        tempfile::Builder::new()
            .prefix(TEMP_PREFIX)
            .tempdir_in(&self.dir)
    }

    /// Removes the slot, if it has no generations left. Files that are not nixkeep's stay.
    pub fn remove_if_empty(&self, lock: Lock) {
        if !self.generations().is_empty() || Lock::is_held(&self.dir.join(super::job::FILE)) {
            return;
        }
        self.clear_unfinished(&lock);
        for name in [
            "stamp",
            super::failure::FILE,
            super::job::FILE,
            super::job::NEW_FILE,
            super::job::START_LOCK,
            "lock",
        ] {
            fs::remove_file(self.dir.join(name)).ok();
        }
        fs::remove_dir(&self.dir).ok();
        if fs::read_dir(self.cache()).is_ok_and(|entries| {
            entries
                .flatten()
                .all(|entry| entry.file_name() == ".gitignore")
        }) {
            fs::remove_file(self.cache().join(".gitignore"))
                .and_then(|()| fs::remove_dir(self.cache()))
                .ok();
        }
        super::registry::forget(self);
    }

    pub(super) fn read<T: DeserializeOwned>(&self, file: &Path) -> Opened<T> {
        sealed::read(self.cache(), file)
    }

    pub(super) fn write(
        &self,
        file: &Path,
        value: &impl Serialize,
        mtime: Option<Time>,
    ) -> io::Result<()> {
        files::replace(
            file,
            &self.dir,
            &sealed::encode(self.cache(), value)?,
            mtime,
        )
    }

    /// The name of the slot's files in the user's state.
    pub(super) fn id(&self) -> String {
        Digest::of_path(&self.dir).to_string()
    }

    /// Nix's output can quote the caller's variables, so it is kept out of the project.
    pub(super) fn private_files(&self, extension: &str) -> impl Iterator<Item = PathBuf> {
        user::state_paths(&format!("logs/{}.{extension}", self.id()))
    }

    pub(super) fn create_private_file(&self, extension: &str) -> Option<File> {
        let dir = user::writable_state_dir("logs").ok()?;
        // A new file each time, so that a reader can tell one evaluation from the next.
        let file = tempfile::Builder::new()
            .permissions(fs::Permissions::from_mode(0o600))
            .tempfile_in(&dir)
            .ok()?;
        file.persist(dir.join(format!("{}.{extension}", self.id())))
            .ok()
    }

    pub fn create_log(&self) -> Option<File> {
        self.create_private_file("log")
    }

    pub fn log(&self) -> Option<PathBuf> {
        self.private_files("log")
            .filter_map(|file| Some((fs::metadata(&file).ok()?.mtime(), file)))
            .max()
            .map(|(_, file)| file)
    }
}
