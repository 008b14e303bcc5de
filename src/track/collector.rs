//! Gathers inputs: follows symlinks, leaves out what cannot change, and keeps within the limit.

use std::collections::{BTreeSet, HashSet};
use std::ffi::OsString;
use std::fs::FileType;
use std::path::Path;

use super::nixpkgs::Checkouts;
use super::origins::Origins;
use crate::inputs::{Filter, HUGE, Input, LIMIT, Names, Place, Reader};
use crate::nix::StorePath;
use crate::request::Project;
use crate::util::paths::Resolver;

/// What is read from these differs every time, and says nothing about the project.
const VOLATILE: [&str; 3] = ["/proc", "/sys", "/dev"];

/// The places that it is given are absolute.
pub struct Collector<'a, 'r> {
    pub project: &'r Project,
    pub origins: &'a Origins,
    reader: &'a mut Reader<'r>,
    checkouts: Checkouts,
    resolver: Resolver,
    inputs: Vec<Input>,
    known: HashSet<Input>,
    warnings: BTreeSet<String>,
}

impl<'a, 'r> Collector<'a, 'r> {
    pub fn new(reader: &'a mut Reader<'r>, origins: &'a Origins, checkouts: Checkouts) -> Self {
        Self {
            project: reader.project(),
            origins,
            reader,
            checkouts,
            resolver: Resolver::default(),
            inputs: vec![],
            known: HashSet::new(),
            warnings: BTreeSet::new(),
        }
    }

    /// The inputs, and the warnings about them.
    pub fn finish(mut self) -> (Vec<Input>, BTreeSet<String>) {
        for input in self.checkouts.inputs() {
            self.add(input);
        }
        (self.inputs, self.warnings)
    }

    pub fn warn(&mut self, warning: String) {
        self.warnings.insert(warning);
    }

    pub fn is_full(&self) -> bool {
        self.inputs.len() >= LIMIT
    }

    /// Whether `folder` is the project, or more.
    pub fn is_whole_project(&self, folder: &Path) -> bool {
        let flake = self.project.flake.as_ref();
        self.project.dir.starts_with(folder) || flake.is_some_and(|it| it.repo() == Some(folder))
    }

    /// Adds an input as it is.
    pub fn add(&mut self, input: Input) {
        if self.is_full() && input.place().is_some() {
            return;
        }
        let input = input.relative_to(&self.project.root);
        if self.known.insert(input.clone()) {
            self.inputs.push(input);
        }
    }

    /// Whether a change to `place`, which is free of symlinks, could reach evaluation and is ours to notice.
    pub fn matters(&mut self, place: &Place) -> bool {
        let path = &place.path;
        let is_git_itself = place.repo.is_some() && path.iter().any(|name| name == ".git");
        StorePath::holding(path).is_none()
            && !is_git_itself
            && self.origins.can_reach(path)
            && !self.reader.is_own(path)
            && !self.checkouts.stands_for(path)
    }

    /// Tracks the symlinks on the way to `place`. Returns where it leads, if that matters.
    pub fn follow(&mut self, place: &Place) -> Option<Place> {
        let resolved = self.resolver.resolve(&place.path);
        for link in resolved.links {
            let link = place.with_path(link);
            if self.matters(&link) {
                self.add(Input::File(link));
            }
        }
        if resolved.looped {
            let name = self.project.show(&place.path);
            self.warn(format!("{name} is a loop of symlinks"));
            return None;
        }
        Some(place.with_path(resolved.path)).filter(|target| self.matters(target))
    }

    /// Tracks a file's content. Returns where `place` leads, if that matters.
    pub fn add_file(&mut self, place: &Place) -> Option<Place> {
        let target = self.follow(place)?;
        let path = &target.path;
        if VOLATILE.iter().any(|dir| path.starts_with(dir)) && !path.starts_with("/dev/shm") {
            self.add(Input::Exists(target.clone()));
            return Some(target);
        }
        if path.metadata().is_ok_and(|meta| meta.len() > HUGE) {
            let name = self.project.show(path);
            let warning = format!("{name} is huge, so only its size and times are tracked");
            self.warn(warning);
        }
        self.add(Input::File(target.clone()));
        Some(target)
    }

    /// What evaluation can see in `folder`.
    pub fn entries(&mut self, folder: &Place) -> Vec<(OsString, FileType)> {
        self.reader.entries(folder)
    }

    /// The folders at or below `top` whose listings are tracked without their source files.
    pub fn listed_without_source(&self, top: &Path) -> Vec<Place> {
        let mut folders = vec![];
        for input in &self.inputs {
            if let Input::Listing(folder, Names::Filtered { filter, .. }) = input
                && *filter == Filter::NotSource
            {
                folders.push(folder.under(&self.project.root));
            }
        }
        folders.retain(|folder| folder.path.starts_with(top));
        folders
    }

    /// Tracks those names in `folder` that pass `filter`, or else all.
    pub fn add_listing(&mut self, folder: &Place, filter: Option<Filter>) {
        let Some(filter) = filter else {
            return self.add(Input::Listing(folder.clone(), Names::All));
        };
        let mut subfolders = vec![];
        for (name, kind) in self.entries(folder) {
            if kind.is_dir() {
                subfolders.push(name.to_string_lossy().into_owned());
            }
        }
        self.add(Input::Listing(
            folder.clone(),
            Names::Filtered { filter, subfolders },
        ));
    }
}
