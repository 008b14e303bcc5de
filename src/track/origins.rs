//! Turns the paths that evaluation names into paths on this machine.
//!
//! Nix evaluates a flake from a copy in the store, and a library may read from a copy of that copy.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::references;
use crate::git::Checkout;
use crate::inputs::Place;
use crate::nix::{LockFile, StorePath};
use crate::observe::{Observation, Reference, Report};
use crate::request::{FlakeRef, Project, Request};
use crate::util::paths;

#[derive(Default)]
pub struct Origins {
    is_impure: bool,
    /// The local folders that Nix has fetched as they are now.
    pub trees: Vec<Place>,
    /// The folders of the local flakes. Nix reads their flake.nix and flake.lock before it evaluates.
    pub flake_folders: Vec<Place>,
    /// The local branches that sources follow, each with its repository.
    pub branches: Vec<(String, PathBuf)>,
    /// Why some source that may be local has no origin here.
    pub doubt: Option<String>,
    /// The originals of store paths. Two that are alike have the same copy.
    originals: HashMap<StorePath, Vec<Place>>,
    /// The store paths that a fetcher has made.
    fetched: HashSet<StorePath>,
    /// The store paths that evaluation has made in any other way that is known.
    made: HashSet<StorePath>,
    own_flake: Option<Place>,
}

impl Origins {
    pub fn new(request: &Request, project: &Project, observation: &Observation) -> Self {
        let own_flake = project.flake.as_ref();
        let mut origins = Self {
            is_impure: request.is_impure(),
            own_flake: own_flake.map(|flake| Place::new(&flake.root, flake.repo())),
            ..Self::default()
        };
        // Nix may fail before there is any report.
        origins.trees.extend(origins.own_flake.clone());
        if let Some(graph) = &observation.graph {
            for (key, node) in &graph.nodes {
                origins.trees.extend(node.origin.clone());
                origins.branches.extend(node.branch.clone());
                if node.is_flake {
                    origins.flake_folders.extend(graph.folder_of(key));
                }
            }
        }
        for report in &observation.reports {
            origins.note_fetch(report, observation, &project.dir);
        }
        for report in &observation.reports {
            origins.note_copy(report);
            // What was fetched may itself be a copy.
            if let Report::Fetched { path, reference } = report {
                origins.note_fetched(path, reference, &project.dir);
            }
        }
        for report in &observation.reports {
            if let Report::Flake { reference } = report {
                origins.note_flake(&references::of_text(reference), &project.dir);
            }
        }
        origins
    }

    fn note_fetch(&mut self, report: &Report, observation: &Observation, here: &Path) {
        match report {
            Report::Stored { path } => self.fetched.extend(StorePath::holding(path.as_ref())),
            Report::Node { key, path } => {
                self.fetched.insert(path.clone());
                let node = observation.graph.as_ref().and_then(|it| it.nodes.get(key));
                self.add_originals(path, node.and_then(|node| node.origin.clone()));
            }
            Report::Fetched { path, reference } => {
                self.fetched.insert(path.clone());
                self.note_fetched(path, reference, here);
            }
            Report::Locked { by, hash } => {
                let reference = references::of_text(by);
                if let Some(flake) = reference.locate(here)
                    && !reference.is_fixed()
                    && flake.pin.is_none()
                    && StorePath::holding(&flake.dir).is_none()
                    && !LockFile::read(&flake.dir).has_hash(hash)
                {
                    self.doubt =
                        Some("getFlake loads a flake whose inputs are not all locked".into());
                }
            }
            _ => {}
        }
    }

    fn note_fetched(&mut self, path: &StorePath, reference: &Reference, here: &Path) {
        let reference = references::as_copied(references::of_argument(reference), path);
        // For a flake in a source that it has already, newer versions of Nix make no copy.
        let root = reference.locate(here).map(|flake| flake.root);
        if !root.is_some_and(|root| root.starts_with(path.as_path())) {
            let tree = self.add_tree(&reference, here);
            self.add_originals(path, tree);
        }
    }

    fn note_flake(&mut self, reference: &FlakeRef, here: &Path) {
        if let Some(tree) = self.add_tree(reference, here) {
            let dir = reference.parameter("dir").unwrap_or_default();
            self.flake_folders
                .push(tree.with_path(paths::normalize(&tree.path.join(dir))));
        }
    }

    /// Returns the local folder that `reference` fetches as it is now, if there is one.
    fn add_tree(&mut self, reference: &FlakeRef, here: &Path) -> Option<Place> {
        let flake = reference.locate(here)?;
        if reference.is_fixed() {
            return None;
        }
        if let Some(branch) = flake.pin {
            self.branches.push((branch, flake.root));
            return None;
        }
        // A flake may fetch a part of its own copy.
        if StorePath::holding(&flake.root).is_some() {
            return self.in_store(&flake.root).into_iter().next();
        }
        let tree = Place::new(&flake.root, flake.repo());
        if !self.trees.contains(&tree) {
            self.trees.push(tree.clone());
        }
        Some(tree)
    }

    fn note_copy(&mut self, report: &Report) {
        let (to, originals) = match report {
            Report::Copy { from, to } => (to, self.of_path(from)),
            // The log also names the copies that fetchers make.
            Report::LoggedCopy { to, .. } if self.fetched.contains(to) => return,
            Report::LoggedCopy { from, to } => match self.of_printed_path(from) {
                Some(originals) => (to, originals),
                None => return,
            },
            Report::Written { path } => (path, vec![]),
            _ => return,
        };
        self.made.insert(to.clone());
        self.add_originals(to, originals);
    }

    fn add_originals(&mut self, copy: &StorePath, places: impl IntoIterator<Item = Place>) {
        for place in places {
            let known = self.originals.entry(copy.clone()).or_default();
            if !known.contains(&place) {
                known.push(place);
            }
        }
    }

    pub fn of_store_path(&self, path: &StorePath) -> &[Place] {
        self.originals.get(path).map_or(&[], Vec::as_slice)
    }

    /// The local paths whose edits would change what evaluation finds at `path`.
    pub fn of_path(&self, path: &str) -> Vec<Place> {
        let path = paths::normalize(Path::new(path));
        let originals = self.in_store(&path);
        // Even a path in the store may lead out of it, through a symlink.
        if originals.is_empty() && self.is_impure && path.is_absolute() {
            return vec![Place::new(path, None)];
        }
        originals
    }

    fn in_store(&self, path: &Path) -> Vec<Place> {
        let Some(top) = StorePath::holding(path) else {
            return vec![];
        };
        let inside = path.strip_prefix(top.as_path()).unwrap_or(path);
        let originals = self.of_store_path(&top).iter();
        originals.map(|original| original.join(inside)).collect()
    }

    /// Like `of_path`, for a path as Nix prints it: in the store, under the folder that it was fetched
    /// from, or under a name such as `«url»`. `None` if it is none of these.
    pub fn of_printed_path(&self, printed: &str) -> Option<Vec<Place>> {
        let Some(named) = printed.strip_prefix('«') else {
            let path = Path::new(printed);
            if !path.is_absolute() {
                return None;
            }
            let mut places = self.of_path(printed);
            places.extend(
                self.tree_around(path)
                    .map(|it| it.with_path(paths::normalize(path))),
            );
            return Some(places);
        };
        let (url, rest) = named.split_once('»')?;
        if !url.contains(':') {
            return None;
        }
        let reference = FlakeRef::parse(url);
        let mut places = vec![];
        for tree in &self.trees {
            for folder in folders_named_by(&reference, tree) {
                // A dirty submodule has its whole path after the name.
                let rest = Path::new(rest);
                let inside = rest.strip_prefix(&folder).or(rest.strip_prefix("/"));
                places.push(tree.with_path(paths::join(&folder, inside.unwrap_or(rest))));
            }
        }
        Some(places)
    }

    fn tree_around(&self, path: &Path) -> Option<&Place> {
        let trees = self.trees.iter().filter(|it| path.starts_with(&it.path));
        trees.max_by_key(|tree| tree.path.as_os_str().len())
    }

    /// Whether evaluation can read the local path `path` at all.
    pub fn can_reach(&self, path: &Path) -> bool {
        self.is_impure || self.tree_around(path).is_some()
    }

    pub fn is_fetched(&self, path: &StorePath) -> bool {
        self.fetched.contains(path)
    }

    /// Whether evaluation has fetched, copied or written `path`.
    pub fn has_made(&self, path: &StorePath) -> bool {
        self.is_fetched(path) || self.made.contains(path)
    }

    /// The source of the request's own local flake.
    pub fn own_source<'a>(&self, observation: &'a Observation) -> Option<&'a StorePath> {
        observation.reports.iter().find_map(|report| match report {
            Report::Node { path, .. } if self.is_own_flake(path) => Some(path),
            _ => None,
        })
    }

    /// Whether `path` is the source of the request's own local flake.
    pub fn is_own_flake(&self, path: &StorePath) -> bool {
        let originals = self.of_store_path(path);
        self.own_flake
            .as_ref()
            .is_some_and(|it| originals.contains(it))
    }
}

/// Which of `tree` and its submodules `reference` stands for, by its folder or by its commit.
fn folders_named_by(reference: &FlakeRef, tree: &Place) -> Vec<PathBuf> {
    let folder = reference.locate(&tree.path).map(|flake| flake.root);
    let Some(checkout) = tree.repo.as_deref().and_then(Checkout::at) else {
        return Vec::from_iter(folder.filter(|folder| *folder == tree.path));
    };
    let mut checkouts = checkout.with_submodules();
    checkouts.retain(|checkout| match reference.parameter("rev") {
        Some(commit) => checkout.commit("HEAD", &mut vec![]) == Some(commit),
        None => folder.as_ref() == Some(&checkout.root),
    });
    checkouts.into_iter().map(|it| it.root).collect()
}
