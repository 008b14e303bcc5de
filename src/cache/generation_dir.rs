//! The folder of a generation, whether or not its manifest can be read.

use std::fs;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::lock::Lock;
use super::manifest::Manifest;
use super::sealed::{self, FORMAT, Opened};
use super::slot::Slot;
use crate::nix::StorePath;
use crate::util::files::{self, TEMP_PREFIX};
use crate::util::{self, BestEffort, Time};

const PREFIX: &str = "gen-";
pub(super) const ROOT: &str = "root";
const MANIFEST: &str = "manifest.json";
/// Marks a generation that a forced evaluation of the same inputs has replaced.
const SUPERSEDED: &str = "superseded";

/// Only its owner can set the manifest's mtime. Anyone may touch this file.
const USED_BY_OTHERS: &str = "used";

#[derive(Clone)]
pub struct GenerationDir {
    pub(super) slot: Slot,
    pub path: PathBuf,
    pub last_used: Time,
}

/// What a slot holds besides its own files.
#[derive(Default)]
pub struct Contents {
    /// The most recently used is first.
    pub generations: Vec<GenerationDir>,
    /// What is under way, or was left by a load that was killed.
    pub unfinished: Vec<PathBuf>,
}

impl Slot {
    pub fn contents(&self) -> Contents {
        if !self.exists() {
            return Contents::default();
        }
        let mut generations = vec![];
        let mut unfinished = vec![];
        for path in files::entries(&self.dir) {
            if files::has_prefix(&path, PREFIX) {
                match GenerationDir::find(self, &path) {
                    Some(found) => generations.push(found),
                    None => unfinished.push(path),
                }
            } else if files::has_prefix(&path, TEMP_PREFIX) {
                unfinished.push(path);
            }
        }
        generations.sort_by(|a, b| (b.last_used, &b.path).cmp(&(a.last_used, &a.path)));
        Contents {
            generations,
            unfinished,
        }
    }

    /// The most recently used is first.
    pub fn generations(&self) -> Vec<GenerationDir> {
        self.contents().generations
    }

    pub fn latest_use(&self) -> Option<Time> {
        Some(self.generations().first()?.last_used)
    }
}

impl GenerationDir {
    fn find(slot: &Slot, path: &Path) -> Option<Self> {
        if !files::is_real_dir(path) {
            return None;
        }
        let manifest = fs::symlink_metadata(path.join(MANIFEST)).ok()?;
        Some(Self {
            slot: slot.clone(),
            path: path.into(),
            last_used: files::mtime(&manifest),
        })
    }

    pub(super) fn create(slot: &Slot) -> io::Result<Self> {
        let now = util::now();
        let path = slot.dir.join(format!("{PREFIX}{now}"));
        fs::create_dir(&path)?;
        create_mark_for_others(&path).best_effort("let other users note their use");
        Ok(Self {
            slot: slot.clone(),
            path,
            last_used: now,
        })
    }

    pub(super) fn manifest_file(&self) -> PathBuf {
        self.path.join(MANIFEST)
    }

    pub(super) fn read_manifest(&self) -> Opened<Manifest> {
        match sealed::read::<Manifest>(self.slot.cache(), &self.manifest_file()) {
            Opened::Here(it) | Opened::Copied(it) if it.format > FORMAT => Opened::Newer,
            opened => opened,
        }
    }

    /// The last use by any user. `last_used` may lack those who did not write the generation.
    pub fn last_used_by_anyone(&self) -> Time {
        let mark = fs::symlink_metadata(self.path.join(USED_BY_OTHERS));
        let by_others = mark.map(|meta| files::mtime(&meta));
        self.last_used.max(by_others.unwrap_or(self.last_used))
    }

    /// Notes a use, for a user who may not change the manifest's times at will.
    pub(super) fn mark_used_by_other(&self) -> io::Result<()> {
        files::touch(&self.manifest_file())
            .or_else(|_| files::touch(&self.path.join(USED_BY_OTHERS)))
    }

    pub fn is_newer_format(&self) -> bool {
        matches!(self.read_manifest(), Opened::Newer)
    }

    pub fn is_superseded(&self) -> bool {
        self.path.join(SUPERSEDED).symlink_metadata().is_ok()
    }

    pub fn supersede(&self, _: &Lock) -> io::Result<()> {
        files::open_own(&self.path.join(SUPERSEDED))?;
        Ok(())
    }

    /// Each root, and the store path that it names. Nix numbers them in an order of its own.
    pub(super) fn links(&self) -> Vec<(PathBuf, Option<StorePath>)> {
        let mut links = vec![];
        for link in files::entries(&self.path) {
            if files::has_prefix(&link, ROOT) {
                let target = fs::read_link(&link).unwrap_or_default();
                links.push((link, StorePath::holding(&target)));
            }
        }
        links
    }

    /// The store paths that its links keep alive, whatever the manifest says.
    pub fn linked(&self) -> Vec<StorePath> {
        let targets = self.links().into_iter().filter_map(|(_, target)| target);
        targets.filter(StorePath::exists).collect()
    }

    /// The manifest goes first, so that no generation is ever without its roots.
    pub fn remove(&self, _: &Lock) -> io::Result<()> {
        files::remove(&self.manifest_file())?;
        fs::remove_dir_all(&self.path)
    }
}

fn create_mark_for_others(generation: &Path) -> io::Result<()> {
    let file = files::open_own(&generation.join(USED_BY_OTHERS))?;
    file.set_permissions(fs::Permissions::from_mode(0o666))?;
    file.set_modified(std::time::UNIX_EPOCH)
}
