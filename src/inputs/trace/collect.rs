//! Gathers probes: follows symlinks, applies git's view, and keeps within the limit.

use std::collections::{BTreeSet, HashSet};
use std::ffi::OsString;
use std::fs::{self, FileType};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use super::nixpkgs::Checkouts;
use super::trees::Trees;
use crate::inputs::observe::HUGE;
use crate::inputs::{Kind, LIMIT, Observer, Probe, manifests};
use crate::nix::StorePath;
use crate::util::paths::{self, Resolver};

/// What is read from these differs every time, and says nothing about the project.
const VOLATILE: [&str; 3] = ["/proc", "/sys", "/dev"];

/// How evaluation came by a path.
#[derive(Clone, Copy, PartialEq)]
pub enum Via {
    /// Relative to a Nix file, and so through git if that file is in a git flake.
    Source,
    /// Spelled out in a string, which only impure evaluation can follow.
    Disk,
}

pub struct Collector<'a, 'o> {
    pub observer: &'a mut Observer<'o>,
    pub trees: Trees,
    pub checkouts: Checkouts,
    pub impure: bool,
    /// Nix stopped early, so what is missing may matter as much as what it read.
    pub failed: bool,
    pub probes: Vec<Probe>,
    pub warnings: BTreeSet<String>,
    /// Files that a read would never come to the end of.
    pub endless: Vec<PathBuf>,
    resolver: Resolver,
    known: HashSet<Probe>,
}

impl<'a, 'o> Collector<'a, 'o> {
    pub fn new(
        observer: &'a mut Observer<'o>,
        trees: Trees,
        checkouts: Checkouts,
        impure: bool,
        failed: bool,
    ) -> Self {
        let (probes, warnings, endless, resolver, known) = Default::default();
        Self {
            observer,
            trees,
            checkouts,
            impure,
            failed,
            probes,
            warnings,
            endless,
            resolver,
            known,
        }
    }

    pub fn show(&self, path: &Path) -> String {
        paths::show(path, &self.observer.site().cwd)
    }

    /// Whether `dir` is the project, or more.
    pub fn is_whole_project(&self, dir: &Path) -> bool {
        let site = self.observer.site();
        site.cwd.starts_with(dir)
            || site
                .flake
                .as_ref()
                .is_some_and(|flake| flake.git && flake.root == dir)
    }

    pub fn is_full(&self) -> bool {
        self.probes.len() >= LIMIT
    }

    pub fn push(&mut self, probe: Probe) {
        if self.is_full() && probe.kind.is_path() {
            self.warnings.insert(format!(
                "this shell depends on more than {LIMIT} files, and the rest are not tracked: \
                 run `nixkeep reload` after changing them"
            ));
        } else if self.known.insert(probe.clone()) {
            self.probes.push(probe);
        }
    }

    pub fn resolve(&mut self, path: &Path) -> PathBuf {
        self.resolver.resolve(path).path
    }

    /// Whether a change to `path`, which is free of symlinks, could reach evaluation and is ours to notice.
    pub fn matters(&mut self, path: &Path) -> bool {
        StorePath::holding(path).is_none()
            && (self.impure || self.trees.holds(path))
            && !self.observer.is_own(path)
            && self.checkouts.standing_for(path).is_none()
    }

    fn repo(&self, path: &Path, via: Via) -> Option<PathBuf> {
        self.trees
            .repo(path)
            .filter(|_| via == Via::Source)
            .map(Path::to_owned)
    }

    /// Tracks the symlinks on the way to `path`. Returns where it leads, if that matters.
    pub fn follow(&mut self, path: &Path, via: Via) -> Option<PathBuf> {
        let resolved = self.resolver.resolve(path);
        for link in &resolved.links {
            if self.matters(link) {
                self.push(Probe::new(Kind::File, link).within(self.repo(link, via).as_deref()));
            }
        }
        if resolved.looped && self.matters(path) {
            self.warnings
                .insert(format!("{} is a loop of symlinks", self.show(path)));
        }
        (!resolved.looped && self.matters(&resolved.path)).then_some(resolved.path)
    }

    /// Tracks `path`. Returns where it leads, if that matters.
    pub fn add(&mut self, mut kind: Kind, path: &Path, via: Via) -> Option<PathBuf> {
        let path = self.follow(path, via)?;
        if let Some(meta) = fs::metadata(&path).ok().filter(|_| kind == Kind::File) {
            let is_volatile =
                VOLATILE.iter().any(|dir| path.starts_with(dir)) && !path.starts_with("/dev/shm");
            if meta.file_type().is_fifo() || path == Path::new("/dev/zero") {
                self.endless.push(path.clone());
            } else if meta.len() > HUGE && !is_volatile {
                self.warnings.insert(format!(
                    "{} is huge, so only its size and times are tracked",
                    self.show(&path)
                ));
            }
            if is_volatile {
                kind = Kind::Exists;
            }
        }
        let repo = self.repo(&path, via);
        let is_hidden = !self.observer.is_visible(&path, repo.as_deref()) && path.exists();
        if self.impure && repo.is_some() && (is_hidden || self.trees.is_unsure_of(&path)) {
            self.push(Probe::new(kind, &path));
        }
        self.push(Probe::new(kind, &path).within(repo.as_deref()));
        Some(path)
    }

    /// Tracks which names in `dir`, which is free of symlinks, match `glob`.
    pub fn add_matches(&mut self, dir: &Path, glob: &str, via: Via) {
        self.push(Probe::new(Kind::Matches, dir.join(glob)).within(self.repo(dir, via).as_deref()));
    }

    /// What evaluation can see in `dir`. After a failure, also what git hides: that may be the cause.
    pub fn entries(&mut self, dir: &Path, via: Via) -> Vec<(OsString, FileType)> {
        let repo = self
            .repo(dir, via)
            .filter(|_| !self.failed && !self.trees.is_unsure_of(dir));
        self.observer.entries(dir, repo.as_deref())
    }

    /// Tracks a file, or a folder and all in it. With a `copy`, only what a filter let through to there.
    pub fn add_tree(&mut self, path: &Path, copy: Option<&Path>, depth: Depth) {
        let Some(root) = self.add(Kind::File, path, Via::Source) else {
            return;
        };
        let repo = self
            .repo(&root, Via::Source)
            .filter(|_| !self.trees.is_unsure_of(&root));
        let copy = copy.filter(|copy| crate::util::files::is_real_dir(copy));
        let mut pending = std::collections::VecDeque::from_iter(root.is_dir().then(PathBuf::new));
        while let Some(inside) = pending.pop_front() {
            let dir = paths::join(&root, &inside);
            self.push(Probe::new(Kind::Listing, &dir).within(repo.as_deref()));
            for (name, kind) in self.observer.entries(&dir, repo.as_deref()) {
                let is_foreign = depth == Depth::OwnFiles && manifests::is_foreign_folder(&name);
                if is_foreign
                    || copy.is_some_and(|copy| {
                        copy.join(&inside).join(&name).symlink_metadata().is_err()
                    })
                {
                    continue;
                }
                if kind.is_dir() {
                    pending.push_back(inside.join(name));
                } else if depth != Depth::Names {
                    self.push(Probe::new(Kind::Copied, dir.join(name)).within(repo.as_deref()));
                }
            }
            if self.is_full() && !pending.is_empty() {
                return self.push(Probe::new(Kind::Listing, dir));
            }
        }
    }
}

/// How much of a tree is tracked.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    Names,
    /// Contents, except in folders of build output and dependencies.
    OwnFiles,
    Contents,
}
