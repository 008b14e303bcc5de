//! Local copies of nixpkgs. A shell reads hundreds of its files, so its revision stands for them.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use crate::git::Checkout;
use crate::inputs::{Input, Place, Reader, search};
use crate::request::Request;

pub struct Checkouts {
    /// The folder of the `.envrc`.
    here: PathBuf,
    /// Those that the request calls nixpkgs, whatever they hold.
    named: Vec<PathBuf>,
    /// For each folder asked about, the nixpkgs that it is in.
    roots: HashMap<PathBuf, Option<PathBuf>>,
    used: BTreeSet<PathBuf>,
}

fn has_revision(root: &Path) -> bool {
    let mut version_files = search::VERSION_FILES.iter();
    Checkout::at(root).is_some() || version_files.any(|file| root.join(file).exists())
}

impl Checkouts {
    pub fn new(request: &Request, reader: &Reader) -> Self {
        let project = reader.project();
        let mut named = vec![];
        for (name, reference) in request.all_overrides() {
            if name.rsplit('/').next() == Some("nixpkgs") {
                named.extend(reference.locate(&project.dir).map(|flake| flake.dir));
            }
        }
        if request.is_impure() {
            named.extend(search::resolve("nixpkgs", project, reader.settings()));
        }
        named.retain(|dir| has_revision(dir));
        Self {
            here: project.dir.clone(),
            named,
            roots: HashMap::new(),
            used: BTreeSet::new(),
        }
    }

    /// The nixpkgs that `path` is or lies in.
    fn around(&mut self, path: &Path) -> Option<PathBuf> {
        let above = self.around_folder(path.parent()?);
        above.or_else(|| self.named.iter().find(|dir| *dir == path).cloned())
    }

    fn around_folder(&mut self, dir: &Path) -> Option<PathBuf> {
        if let Some(known) = self.roots.get(dir) {
            return known.clone();
        }
        let mut root = self.around(dir);
        if root.is_none() && dir.join(".version").exists() && dir.join("pkgs/top-level").is_dir() {
            root = Some(dir.into());
        }
        self.roots.insert(dir.into(), root.clone());
        root
    }

    /// Whether the revision of a nixpkgs is tracked in place of `path`.
    pub fn stands_for(&mut self, path: &Path) -> bool {
        let Some(root) = self.around(path) else {
            return false;
        };
        // Whoever works in it wants every edit seen.
        if self.here.starts_with(&root) || !self.used.contains(&root) && !has_revision(&root) {
            return false;
        }
        self.used.insert(root);
        true
    }

    /// The revisions that stand for some path.
    pub fn inputs(&self) -> Vec<Input> {
        let mut inputs = vec![];
        for root in &self.used {
            if Checkout::at(root).is_some() {
                inputs.push(Input::head_of(root));
            } else {
                let files = search::VERSION_FILES.map(|file| root.join(file));
                inputs.extend(files.map(|file| Input::File(Place::new(file, None))));
            }
        }
        inputs
    }
}
