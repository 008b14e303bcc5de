//! Gathers inputs: follows symlinks, leaves out what cannot change, and keeps within the limit.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::Tracked;
use super::nixpkgs::Checkouts;
use super::origins::Origins;
use crate::inputs::{Entry, Filter, Filtered, HUGE, Input, LIMIT, Names, Place, Reader};
use crate::nix::StorePath;
use crate::request::Project;
use crate::util::paths::Resolver;

/// What is read from these differs every time, and says nothing about the project.
const VOLATILE: [&str; 3] = ["/proc", "/sys", "/dev"];

/// The places that it is given are absolute.
pub struct Collector<'a, 'r> {
    pub project: &'r Project,
    pub origins: &'a Origins,
    pub reader: &'a mut Reader<'r>,
    /// What has been found so far. Inputs get there through `add`.
    pub tracked: Tracked,
    checkouts: Checkouts,
    resolver: Resolver,
    known: HashSet<Input>,
}

impl<'a, 'r> Collector<'a, 'r> {
    pub fn new(reader: &'a mut Reader<'r>, origins: &'a Origins, checkouts: Checkouts) -> Self {
        Self {
            project: reader.project(),
            origins,
            reader,
            tracked: Tracked::default(),
            checkouts,
            resolver: Resolver::default(),
            known: HashSet::new(),
        }
    }

    pub fn finish(mut self) -> Tracked {
        for input in self.checkouts.inputs() {
            self.add(input);
        }
        self.tracked
    }

    pub fn warn(&mut self, warning: String) {
        self.tracked.warnings.insert(warning);
    }

    pub fn is_full(&self) -> bool {
        self.tracked.inputs.len() >= LIMIT
    }

    /// Whether `folder` is the project, or more.
    pub fn is_whole_project(&self, folder: &Path) -> bool {
        let flake = self.project.flake.as_ref();
        self.project.dir.starts_with(folder) || flake.is_some_and(|it| it.repo() == Some(folder))
    }

    /// Adds an input as it is.
    pub fn add(&mut self, input: Input) {
        if self.is_full() && input.place().is_some() && !matches!(input, Input::Lock(..)) {
            return;
        }
        let input = input.relative_to(&self.project.root);
        if self.known.insert(input.clone()) {
            self.tracked.inputs.push(input);
        }
    }

    /// Whether a change to `place`, which is free of symlinks, could reach evaluation and is ours to notice.
    fn matters(&mut self, place: &Place) -> bool {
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

    /// Tracks a file's content.
    pub fn add_file(&mut self, place: &Place) {
        let Some(target) = self.follow(place) else {
            return;
        };
        let path = &target.path;
        if VOLATILE.iter().any(|dir| path.starts_with(dir)) && !path.starts_with("/dev/shm") {
            return self.add(Input::Exists(target));
        }
        if path.metadata().is_ok_and(|meta| meta.len() > HUGE) {
            let name = self.project.show(path);
            let warning = format!("{name} is huge, so only its size and times are tracked");
            self.warn(warning);
        }
        self.add(Input::File(target));
    }

    /// Whether `folder` is in the layout, which loads write to. A layout that holds the project is none.
    pub fn is_in_layout(&self, folder: &Path) -> bool {
        let mut folders = folder
            .ancestors()
            .take_while(|it| !self.project.dir.starts_with(it));
        folders.any(|it| self.reader.is_layout(it))
    }

    /// What evaluation can see in `folder`. Litter is left out, unless git tracks it.
    pub fn entries(&mut self, folder: &Place) -> Vec<Entry> {
        if folder.repo.is_some() {
            return self.reader.entries(folder);
        }
        self.reader.listed_entries(folder)
    }

    /// Tracks those names in `folder` that pass `filter`, or else all.
    pub fn add_listing(&mut self, folder: &Place, filter: Option<Filter>) {
        let names = filter.map_or(Names::All, |filter| {
            let filtered = Filtered::new(filter, &self.reader.listed_entries(folder));
            Names::Filtered(Box::new(filtered))
        });
        self.add(Input::Listing(folder.clone(), names));
    }

    /// Makes files with `extension` count at and below `top`, where listings are without source files.
    pub fn add_listings_of_kind(&mut self, top: &Path, extension: &str) {
        let mut folders = Vec::from_iter(self.listings_without_source().map(|(folder, _)| folder));
        folders.retain(|it| it.path.starts_with(top) && !self.project.is_declared_source(&it.path));
        for folder in folders {
            self.add_listing(&folder, Some(Filter::Extension(extension.into())));
        }
    }

    /// The folders that have source files with `extension`, and whose listings are without them.
    pub fn folders_that_hide_kind(&self, extension: &str) -> Vec<PathBuf> {
        let listings = self.listings_without_source();
        let hiding =
            listings.filter(|(_, filtered)| filtered.kinds.iter().any(|it| it == extension));
        hiding.map(|(folder, _)| folder.path).collect()
    }

    fn listings_without_source(&self) -> impl Iterator<Item = (Place, &Filtered)> {
        self.tracked.inputs.iter().filter_map(|input| match input {
            Input::Listing(folder, Names::Filtered(it)) if it.filter == Filter::NotSource => {
                Some((folder.under(&self.project.root), &**it))
            }
            _ => None,
        })
    }
}
