//! Local copies of nixpkgs. A shell reads hundreds of its files, so its revision stands for them.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use crate::git::Checkout;
use crate::inputs::{Kind, Observer, Probe, search};
use crate::request::{FlakeRef, Request};

pub struct Checkouts {
    cwd: PathBuf,
    /// Those that the request calls nixpkgs, whatever they hold.
    named: Vec<PathBuf>,
    /// For each folder asked about, the nixpkgs that it is in.
    roots: HashMap<PathBuf, Option<PathBuf>>,
    used: BTreeSet<PathBuf>,
}

impl Checkouts {
    pub fn new(request: &Request, observer: &mut Observer) -> Self {
        let site = observer.site();
        let overrides = request
            .overrides()
            .filter(|(name, _)| name.rsplit('/').next() == Some("nixpkgs"));
        let overrides =
            overrides.filter_map(|(_, to)| Some(FlakeRef::parse(to).locate(&site.cwd)?.dir));
        let searched = request
            .is_impure()
            .then(|| search::resolve("nixpkgs", site, observer.settings()))
            .flatten();
        let named = overrides
            .chain(searched)
            .filter(|dir| has_revision(dir))
            .collect();
        Self {
            cwd: site.cwd.clone(),
            named,
            roots: HashMap::new(),
            used: BTreeSet::new(),
        }
    }

    /// The nixpkgs that `path` is or lies in.
    pub fn around(&mut self, path: &Path) -> Option<PathBuf> {
        let parent = self.folder_in(path.parent()?);
        parent.or_else(|| self.named.iter().find(|dir| *dir == path).cloned())
    }

    fn folder_in(&mut self, dir: &Path) -> Option<PathBuf> {
        if let Some(known) = self.roots.get(dir) {
            return known.clone();
        }
        let is_nixpkgs = || dir.join(".version").exists() && dir.join("pkgs/top-level").is_dir();
        let root = self
            .around(dir)
            .or_else(|| is_nixpkgs().then(|| dir.into()));
        self.roots.insert(dir.into(), root.clone());
        root
    }

    /// The same, if its revision is tracked in place of its files. Whoever works in it wants every edit seen.
    pub fn standing_for(&mut self, path: &Path) -> Option<PathBuf> {
        let root = self
            .around(path)
            .filter(|root| !self.cwd.starts_with(root))?;
        let stands =
            self.used.contains(&root) || has_revision(&root) && self.used.insert(root.clone());
        stands.then_some(root)
    }

    /// The revisions of those that `standing_for` has named.
    pub fn probes(&self) -> Vec<Probe> {
        let probes = |root: &PathBuf| match Checkout::at(root) {
            Some(_) => vec![Probe::new(Kind::Commit, "HEAD").within(Some(root))],
            None => search::VERSION_FILES
                .map(|file| Probe::new(Kind::File, root.join(file)))
                .into(),
        };
        self.used.iter().flat_map(probes).collect()
    }
}

fn has_revision(root: &Path) -> bool {
    Checkout::at(root).is_some()
        || search::VERSION_FILES
            .iter()
            .any(|file| root.join(file).exists())
}
