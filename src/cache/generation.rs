//! One result of a request: its manifest and its GC roots.

use std::collections::HashSet;
use std::fs;
use std::io;

use anyhow::{Context, Result};

use super::generation_dir::{GenerationDir, ROOT};
use super::lock::Lock;
use super::manifest::Manifest;
use super::sealed::{FORMAT, Opened};
use super::slot::Slot;
use crate::direnv::log;
use crate::inputs::EntryFiles;
use crate::nix::{self, Nix, StorePath};
use crate::util::{self, BestEffort, Digest, Time, files};

#[derive(Clone)]
pub struct Generation {
    pub dir: GenerationDir,
    pub manifest: Manifest,
    /// It came with a copy of some project, which need not be this one.
    pub is_copy: bool,
}

impl GenerationDir {
    /// `None` if it is damaged, not ours, or in a newer format.
    pub fn open(&self) -> Option<Generation> {
        let opened = self.read_manifest();
        let is_copy = matches!(opened, Opened::Copied(_));
        let (Opened::Here(manifest) | Opened::Copied(manifest)) = opened else {
            return None;
        };
        Some(Generation {
            dir: self.clone(),
            manifest,
            is_copy,
        })
    }
}

impl Generation {
    /// Roots the manifest's paths, and only then writes it.
    pub fn commit(slot: &Slot, manifest: Manifest, nix: &Nix, _: &Lock) -> Result<Self> {
        let mut generation = Self {
            dir: GenerationDir::create(slot)?,
            manifest,
            is_copy: false,
        };
        if let Err(error) = generation.root(nix) {
            fs::remove_dir_all(&generation.dir.path).best_effort("remove a half-made generation");
            return Err(error);
        }
        Ok(generation)
    }

    /// Registers the roots again if the project has moved, or if a cleaner or a collection has dropped them.
    pub fn keep_rooted(&mut self) {
        if self.refresh_roots() || !files::is_writable(&self.dir.path) {
            return;
        }
        if let Err(error) = Nix::find().and_then(|nix| self.root(&nix)) {
            log::error(format!(
                "cannot protect the shell from garbage collection: {error:#}"
            ));
        }
    }

    /// Registers the roots, and makes this the most recently used generation.
    fn root(&mut self, nix: &Nix) -> Result<()> {
        self.register_roots(nix)?;
        self.save(use_after(self.dir.slot.latest_use()))
            .context("cannot write the manifest")
    }

    /// Puts a bundle in place of a release's links to the sources. This is no use of the generation.
    pub fn hide_sources(&mut self, _: &Lock) -> Result<()> {
        if self.manifest.links_to_sources() && !self.is_copy {
            self.register_roots(&Nix::find()?)?;
            self.update()?;
        }
        Ok(())
    }

    /// Registers the roots with Nix, for what is still in the store.
    fn register_roots(&mut self, nix: &Nix) -> Result<()> {
        // Nix replaces only links into the store.
        for (link, target) in self.dir.links() {
            if target.is_none() {
                files::remove(&link).best_effort("remove a damaged root");
            }
        }
        let first_link = self.dir.path.join(ROOT);
        // A collection may take a source at any moment until this has succeeded.
        loop {
            self.make_bundles(nix);
            let roots = self.manifest.roots();
            match nix.add_roots(&first_link, &roots) {
                Ok(()) => break,
                Err(_) if !roots.iter().skip(1).all(StorePath::exists) => {}
                Err(error) if roots.len() == 1 => return Err(error),
                // No collection was the cause, and the shell itself is what matters.
                Err(_) => {
                    nix.add_roots(&first_link, &roots[..1])?;
                    self.manifest.sources.clear();
                    self.manifest.large.clear();
                    self.manifest.bundle = None;
                    self.manifest.large_bundle = None;
                    self.manifest.original = None;
                    break;
                }
            }
        }
        self.manifest.rooted_at = Digest::of_path(&self.dir.path);
        self.manifest.can_check_roots = nix::is_registered(&first_link);
        self.remove_other_links()?;
        Ok(())
    }

    /// Makes the bundles that are missing. What the store has lost, or Nix will not bundle, goes unrooted.
    fn make_bundles(&mut self, nix: &Nix) {
        let manifest = &mut self.manifest;
        manifest.sources.retain(StorePath::exists);
        manifest.original.take_if(|path| !path.exists());
        let bundle = |made: Option<StorePath>, paths: Vec<StorePath>| {
            let made = made.filter(StorePath::exists);
            made.or_else(|| nix.bundle(paths).best_effort("bundle the sources")?)
        };
        manifest.bundle = bundle(manifest.bundle.take(), manifest.bundled());
        manifest.large_bundle = bundle(manifest.large_bundle.take(), manifest.large.clone());
        if manifest.bundle.is_none() {
            manifest.sources.clear();
        }
        if manifest.large_bundle.is_none() {
            manifest.large.clear();
        }
    }

    fn remove_other_links(&self) -> io::Result<()> {
        let roots = self.manifest.roots();
        for (link, target) in self.dir.links() {
            if target.is_some_and(|target| !roots.contains(&target)) {
                fs::remove_file(link)?;
            }
        }
        Ok(())
    }

    /// Keeps the roots young for tools that age them by mtime. Starts no process.
    ///
    /// Returns whether they are in order: no link is missing or leads into a source, and Nix knows of each.
    fn refresh_roots(&self) -> bool {
        let mut missing = HashSet::<StorePath>::from_iter(self.manifest.roots());
        let is_in_place = self.manifest.rooted_at == Digest::of_path(&self.dir.path);
        let now = util::now();
        for (link, target) in self.dir.links() {
            files::set_mtime(&link, now).best_effort("refresh a root");
            let is_registered = if self.manifest.can_check_roots {
                nix::is_registered(&link)
            } else {
                is_in_place
            };
            if is_registered && let Some(target) = target {
                missing.remove(&target);
            }
        }
        let has_lost_large =
            self.manifest.large_bundle.is_none() && !self.manifest.large.is_empty();
        missing.is_empty() && !has_lost_large && !self.manifest.links_to_sources()
    }

    /// Makes this the most recently used generation. `latest_use` is of any generation in the slot.
    pub fn mark_used(&mut self, latest_use: Option<Time>) {
        let result = files::set_mtime(&self.dir.manifest_file(), use_after(latest_use));
        let result = result.or_else(|_| self.dir.mark_used_by_other());
        if result.is_err() {
            // In a generation of format 1 there is no file for others to touch, but this is ours once written.
            self.save(use_after(latest_use))
                .best_effort("note the use of a generation");
        }
    }

    /// Stores the manifest, and makes this the most recently used generation.
    pub fn save_as_used(&mut self, latest_use: Option<Time>) {
        let result = self.save(use_after(latest_use));
        if result.best_effort("update the manifest").is_none() {
            self.mark_used(latest_use);
        }
    }

    fn save(&mut self, last_used: Time) -> io::Result<()> {
        self.manifest.format = FORMAT;
        let file = self.dir.manifest_file();
        self.dir
            .slot
            .write(&file, &self.manifest, Some(last_used))?;
        self.dir.last_used = last_used;
        self.is_copy = false;
        Ok(())
    }

    /// Stores a change to the manifest. This is no use of the generation, and makes no copy ours.
    pub fn update(&mut self) -> io::Result<()> {
        if self.is_copy {
            return Ok(());
        }
        self.save(self.dir.last_used)
    }

    /// Stores what the entry files look like now.
    pub fn remember(&mut self, entry_files: EntryFiles) {
        if entry_files != self.manifest.entry_files {
            self.manifest.entry_files = entry_files;
            self.update().best_effort("update the manifest");
        }
    }

    /// Stops keeping what only the newest generation keeps: a large `src`, and the large paths that it names.
    pub fn release_large(&mut self, _: &Lock) -> io::Result<()> {
        let released = [
            self.manifest.original.take(),
            self.manifest.large_bundle.take(),
        ];
        if released == [None, None] {
            return Ok(());
        }
        self.update()?;
        for (link, target) in self.dir.links() {
            if target.is_some() && released.contains(&target) {
                fs::remove_file(link)?;
            }
        }
        Ok(())
    }
}

/// The present time, but later than `latest_use` even if the clock has been set back.
fn use_after(latest_use: Option<Time>) -> Time {
    let now = util::now();
    latest_use.map_or(now, |latest| now.max(latest.saturating_add(1)))
}
