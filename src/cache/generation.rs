//! One result of a request: its manifest and its GC roots.

use std::collections::HashSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::sealed::Opened;
use super::{Lock, Slot};
use crate::inputs::{Entries, Inputs};
use crate::nix::{Nix, StorePath};
use crate::util::{self, Digest, Time, files};

pub(super) const PREFIX: &str = "gen-";
const MAX_SEPARATE_ROOTS: usize = 16;
const ROOT: &str = "root";
const MANIFEST: &str = "manifest.json";
/// Marks a generation that a forced evaluation of the same inputs has replaced.
const SUPERSEDED: &str = "superseded";

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub request: Digest,
    /// When its evaluation began.
    pub built: Time,
    pub environment: StorePath,
    /// What evaluating again would need.
    pub sources: Vec<StorePath>,
    /// One path that keeps many `sources` alive. The next generation takes it over, so that the time
    /// to make and refresh roots does not grow with their number.
    pub bundle: Option<StorePath>,
    /// Where `environment` is a copy that lets a large `src` go: the original. Only the newest
    /// generation has one, so that a project is kept in the store once.
    pub original: Option<StorePath>,
    /// Store paths, and what `--redirect` puts in their place.
    pub redirects: Vec<(String, String)>,
    /// A hash of the project's path, where evaluation could see that.
    pub folder: Option<Digest>,
    /// False if an input changed while Nix ran, so that `inputs` may not be what it read.
    pub settled: bool,
    /// A hash of the folder that Nix has the roots registered in.
    pub rooted_at: Digest,
    /// As the last load saw them.
    pub entries: Entries,
    pub inputs: Inputs,
}

impl Manifest {
    /// The environment is first.
    fn roots(&self) -> Vec<StorePath> {
        let sources = if self.bundle.is_some() {
            self.bundle.as_slice()
        } else {
            &self.sources
        };
        [&self.environment]
            .into_iter()
            .chain(sources)
            .chain(&self.original)
            .cloned()
            .collect()
    }
}

/// A generation that has not been read yet.
#[derive(Clone)]
pub struct Stored {
    slot: Slot,
    pub dir: PathBuf,
    pub last_used: Time,
}

impl Stored {
    pub(super) fn find(slot: &Slot, name: &str) -> Option<Self> {
        let dir = slot.dir.join(name);
        let manifest = fs::symlink_metadata(dir.join(MANIFEST))
            .ok()
            .filter(|_| files::is_real_dir(&dir))?;
        Some(Self {
            slot: slot.clone(),
            dir,
            last_used: files::mtime(&manifest),
        })
    }

    /// `None` if it is damaged, not ours, or in a newer format.
    pub fn open(&self) -> Option<Generation> {
        let (manifest, is_copy) = match self.slot.read(&self.dir.join(MANIFEST)) {
            Opened::Here(manifest) => (manifest, false),
            Opened::Copied(manifest) => (manifest, true),
            _ => return None,
        };
        Some(Generation {
            stored: self.clone(),
            manifest,
            is_copy,
        })
    }

    pub fn is_newer_format(&self) -> bool {
        matches!(
            self.slot
                .read::<serde::de::IgnoredAny>(&self.dir.join(MANIFEST)),
            Opened::Newer
        )
    }

    pub fn is_superseded(&self) -> bool {
        self.dir.join(SUPERSEDED).symlink_metadata().is_ok()
    }

    pub fn supersede(&self, _: &Lock) -> io::Result<()> {
        files::open_own(&self.dir.join(SUPERSEDED)).map(drop)
    }

    /// Each root, and the store path that it names. Nix numbers them in an order of its own.
    fn links(&self) -> Vec<(PathBuf, Option<StorePath>)> {
        let entries = fs::read_dir(&self.dir).into_iter().flatten().flatten();
        let links = entries.filter(|entry| {
            entry
                .file_name()
                .as_encoded_bytes()
                .starts_with(ROOT.as_bytes())
        });
        let target = |link: &Path| StorePath::holding(&fs::read_link(link).ok()?);
        links
            .map(|entry| (entry.path(), target(&entry.path())))
            .collect()
    }

    /// The store paths that its links keep alive, whatever the manifest says.
    pub fn linked(&self) -> Vec<StorePath> {
        self.links()
            .into_iter()
            .filter_map(|(_, target)| target)
            .filter(StorePath::exists)
            .collect()
    }

    /// The manifest goes first, so that no generation is ever without its roots.
    pub fn remove(&self, _: &Lock) -> io::Result<()> {
        files::remove(&self.dir.join(MANIFEST))?;
        fs::remove_dir_all(&self.dir)
    }
}

#[derive(Clone)]
pub struct Generation {
    pub stored: Stored,
    pub manifest: Manifest,
    /// It came with a copy of some project, which need not be this one.
    pub is_copy: bool,
}

impl Generation {
    /// Roots the manifest's paths, and only then writes it.
    pub fn commit(slot: &Slot, manifest: Manifest, nix: &Nix, _: &Lock) -> Result<Self> {
        let dir = slot.dir.join(format!("{PREFIX}{}", util::now()));
        let stored = Stored {
            slot: slot.clone(),
            dir,
            last_used: 0,
        };
        let mut generation = Self {
            stored,
            manifest,
            is_copy: false,
        };
        let result = fs::create_dir(&generation.stored.dir)
            .map_err(Into::into)
            .and_then(|()| generation.root(nix));
        if result.is_err() {
            fs::remove_dir_all(&generation.stored.dir).ok();
        }
        result.map(|()| generation)
    }

    /// Registers the roots with Nix, for what is still in the store, and saves the manifest.
    pub fn root(&mut self, nix: &Nix) -> Result<()> {
        let manifest = &mut self.manifest;
        // Nix replaces only links into the store.
        for (link, _) in self
            .stored
            .links()
            .into_iter()
            .filter(|(_, target)| target.is_none())
        {
            files::remove(&link).ok();
        }
        // A collection may take a source at any moment until this has succeeded.
        loop {
            manifest.sources.retain(StorePath::exists);
            manifest.original = manifest.original.take().filter(StorePath::exists);
            let wants_bundle = manifest.sources.len() > MAX_SEPARATE_ROOTS;
            let bundle = || {
                wants_bundle
                    .then(|| nix.bundle(&manifest.sources).ok())
                    .flatten()
            };
            manifest.bundle = manifest
                .bundle
                .take()
                .filter(StorePath::exists)
                .or_else(bundle);
            let roots = manifest.roots();
            match nix.add_roots(&self.stored.dir.join(ROOT), &roots) {
                Ok(()) => break,
                Err(error) if roots.len() == 1 => return Err(error),
                Err(_) if roots[1..].iter().all(StorePath::exists) => {
                    (manifest.sources, manifest.bundle, manifest.original) = (vec![], None, None);
                }
                Err(_) => {}
            }
        }
        manifest.rooted_at = Digest::of_path(&self.stored.dir);
        self.save(self.next_use())
            .context("cannot write the manifest")
    }

    /// Keeps the roots young for tools that age them by mtime. Returns whether all are in order.
    pub fn refresh_roots(&self) -> bool {
        let (mut missing, now) = (
            HashSet::<StorePath>::from_iter(self.manifest.roots()),
            util::now(),
        );
        for (link, target) in self.stored.links() {
            files::set_mtime(&link, now).ok();
            target.map(|target| missing.remove(&target));
        }
        missing.is_empty() && self.manifest.rooted_at == Digest::of_path(&self.stored.dir)
    }

    /// Later than every other generation's last use, even if the clock has been set back.
    fn next_use(&self) -> Time {
        let latest = self
            .stored
            .slot
            .generations()
            .first()
            .map(|stored| stored.last_used);
        util::now().max(latest.unwrap_or(0).saturating_add(1))
    }

    /// Makes this the most recently used generation, and stores the manifest if it `has_changed`.
    pub fn mark_used(&mut self, latest_use: Time, has_changed: bool) {
        let now = util::now().max(latest_use.saturating_add(1));
        if !(has_changed || self.is_copy) || self.save(now).is_err() {
            files::set_mtime(&self.stored.dir.join(MANIFEST), now).ok();
        }
    }

    fn save(&mut self, last_used: Time) -> io::Result<()> {
        self.stored.slot.write(
            &self.stored.dir.join(MANIFEST),
            &self.manifest,
            Some(last_used),
        )?;
        (self.stored.last_used, self.is_copy) = (last_used, false);
        Ok(())
    }

    /// Stores what the entry files look like now. This is no use of the generation.
    pub fn remember(&mut self, entries: Entries) {
        if entries != self.manifest.entries && !self.is_copy {
            self.manifest.entries = entries;
            self.save(self.stored.last_used).ok();
        }
    }

    /// Stops keeping the copy of the project that is the shell's `src`.
    pub fn release_source(&mut self, _: &Lock) {
        let Some(original) = self.manifest.original.take() else {
            return;
        };
        if self.is_copy || self.save(self.stored.last_used).is_ok() {
            for (link, _) in self
                .stored
                .links()
                .into_iter()
                .filter(|(_, target)| target.as_ref() == Some(&original))
            {
                fs::remove_file(link).ok();
            }
        }
    }
}
