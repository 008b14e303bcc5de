//! Turns the paths that Nix prints into paths on this machine.
//!
//! Nix evaluates a flake from a copy in the store, and names that copy, or the original, or a URL,
//! by its version.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::git::Checkout;
use crate::nix::{Evidence, LocalInputs, StorePath};
use crate::request::{FlakeRef, Request, Site};
use crate::util::paths;

/// With these, Nix fetches inputs anew whatever the lock file says.
const RELOCKING_FLAGS: [&str; 2] = ["--update-input", "--recreate-lock-file"];

/// A local folder that Nix fetched as it is now.
pub struct Tree {
    pub root: PathBuf,
    pub git: bool,
    /// Nix's copy.
    pub stored: Option<StorePath>,
    /// Evaluation may also have read the folder itself, and not only Nix's copy.
    pub is_also_direct: bool,
}

#[derive(Default)]
pub struct Trees {
    pub live: Vec<Tree>,
    pub inputs: LocalInputs,
    /// Submodules whose edits Nix will see only once they are committed.
    pub read_from_commit: Vec<PathBuf>,
    /// Starts of printed paths, and the local folders that they stand for.
    names: Vec<(String, PathBuf)>,
    /// The same, and where those trees are in the store.
    stored: Vec<(String, PathBuf)>,
}

fn translate(names: &[(String, PathBuf)], printed: &str) -> Option<PathBuf> {
    let rest = |name: &str| {
        printed
            .strip_prefix(name)
            .filter(|rest| rest.is_empty() || rest.starts_with('/'))
    };
    let known = names
        .iter()
        .filter_map(|(name, dir)| Some((rest(name)?, dir)))
        .min_by_key(|(rest, _)| rest.len());
    known.map(|(rest, dir)| paths::join(dir, Path::new(rest.trim_matches('/'))))
}

/// The folder that the request's own flake was fetched from, going by where its flake.nix lay in the copy.
fn own_root(site: &Site, name: &str, evidence: &Evidence) -> Option<(PathBuf, bool)> {
    let flake = site.flake.as_ref()?;
    let is_at_top = evidence
        .evaluated
        .iter()
        .find(|file| file.starts_with(name))
        == Some(&format!("{name}/flake.nix"));
    Some((
        if is_at_top { &flake.dir } else { &flake.root }.clone(),
        flake.git,
    ))
}

impl Trees {
    pub fn new(request: &Request, site: &Site, evidence: &Evidence) -> Self {
        let mut trees = Self::default();
        for (from, to) in &evidence.copies {
            trees.stored.extend(
                from.strip_suffix('/')
                    .map(|top| (top.into(), to.as_path().into())),
            );
        }

        // A name in «» is a commit or a locked input, and no work tree.
        let mut fetched: Vec<(&str, PathBuf, bool)> = vec![];
        for (at, (name, url)) in evidence
            .trees
            .iter()
            .enumerate()
            .filter(|(_, (name, _))| name.starts_with('/'))
        {
            let name = name.trim_end_matches('/');
            let own = own_root(site, name, evidence).filter(|_| at == 0);
            let folder = own.or_else(|| FlakeRef::parse(url).url_folder(&site.cwd));
            let folder = folder.filter(|(root, _)| StorePath::holding(root).is_none());
            fetched.extend(folder.map(|(root, git)| (name, root, git)));
        }
        let named: Vec<_> = request
            .flake_refs()
            .filter_map(|reference| reference.locate(&site.cwd))
            .collect();
        let all: Vec<(String, PathBuf)> = fetched
            .iter()
            .map(|(name, root, _)| (name.to_string(), root.clone()))
            .collect();
        let flakes = evidence
            .evaluated
            .iter()
            .filter_map(|file| file.strip_suffix("/flake.nix"));
        for dir in flakes.filter_map(|dir| translate(&all, dir)) {
            trees.inputs.read(&dir);
        }
        let relocks = RELOCKING_FLAGS.iter().any(|flag| request.has_flag(flag));
        for (name, root, git) in fetched {
            let is_live = match named
                .iter()
                .find(|flake| flake.root == root || flake.dir == root)
            {
                Some(flake) => flake.pin.is_none(),
                None => relocks || !trees.inputs.pinned.contains(&root),
            };
            if is_live {
                trees.add(name, root, git, request.kind() == "nix");
            }
        }
        // Nix may fail before it has said anything.
        if let Some(flake) = site.flake.as_ref().filter(|flake| !trees.holds(&flake.dir)) {
            trees.live.push(Tree {
                root: flake.root.clone(),
                git: flake.git,
                stored: None,
                is_also_direct: false,
            });
        }

        trees.add_submodules(evidence);
        let copies =
            trees.inputs.relative.iter().filter_map(|input| {
                Some((input.copy.as_ref()?.as_str().into(), input.dir.clone()))
            });
        trees.names.extend(copies);
        for (from, to) in &evidence.copies {
            if let Some(local) = trees
                .local(from)
                .filter(|local| local.is_dir() || to.name().ends_with(".nix"))
            {
                trees.note_copy(to, local);
            }
        }
        trees
    }

    /// In a flake with submodules, Nix 2.34 names each repository by URL: a dirty one with its folder
    /// after that, and a clean one with its commit.
    fn add_submodules(&mut self, evidence: &Evidence) {
        let printed = evidence
            .evaluated
            .iter()
            .chain(evidence.copies.iter().map(|(from, _)| from));
        let urls: BTreeSet<&str> = printed
            .filter_map(|path| Some(path.strip_prefix('«')?.split_once('»')?.0))
            .collect();
        let roots = self
            .live
            .iter()
            .filter_map(|tree| Checkout::at(&tree.root).filter(|_| tree.git));
        for checkout in roots.flat_map(|checkout| checkout.with_submodules()) {
            let head = checkout.commit("HEAD", &mut vec![]);
            for (url, reference) in urls.iter().map(|url| (url, FlakeRef::parse(url))) {
                let is_this = match reference.parameter("rev") {
                    Some(commit) => Some(commit) == head,
                    None => reference
                        .url_folder(&checkout.root)
                        .is_some_and(|(folder, _)| folder == checkout.root),
                };
                if is_this && reference.parameter("submodules").is_some() {
                    if reference.parameter("rev").is_some() && checkout.is_dirty() == Some(true) {
                        self.read_from_commit.push(checkout.root.clone());
                    }
                    let names = [
                        format!("«{url}»"),
                        format!("«{url}»{}", checkout.root.display()),
                    ];
                    self.names
                        .extend(names.map(|name| (name, checkout.root.clone())));
                }
            }
        }
    }

    fn add(&mut self, name: &str, root: PathBuf, git: bool, is_also_direct: bool) {
        let stored = translate(&self.stored, name).unwrap_or(name.into());
        self.names.push((name.into(), root.clone()));
        self.live.push(Tree {
            root,
            git,
            stored: StorePath::holding(&stored),
            is_also_direct,
        });
    }

    pub fn note_copy(&mut self, copy: &StorePath, local: PathBuf) {
        self.names.push((copy.as_str().into(), local));
    }

    /// The file on this machine whose edits would change what Nix finds at `printed`.
    pub fn local(&self, printed: &str) -> Option<PathBuf> {
        let path = Path::new(printed);
        let is_local = path.is_absolute() && StorePath::holding(path).is_none();
        translate(&self.names, printed).or_else(|| is_local.then(|| paths::normalize(path)))
    }

    /// Where the bytes of a file that is not local can be read.
    pub fn in_store(&self, printed: &str) -> Option<PathBuf> {
        StorePath::split(printed)
            .map(|_| printed.into())
            .or_else(|| translate(&self.stored, printed))
    }

    pub fn around(&self, path: &Path) -> Option<&Tree> {
        self.live
            .iter()
            .filter(|tree| path.starts_with(&tree.root))
            .max_by_key(|tree| tree.root.as_os_str().len())
    }

    pub fn holds(&self, path: &Path) -> bool {
        self.around(path).is_some()
    }

    /// Whether evaluation may have seen `path` both through git and as it is.
    pub fn is_unsure_of(&self, path: &Path) -> bool {
        self.around(path).is_some_and(|tree| tree.is_also_direct)
    }

    /// The repository through which Nix sees `path`.
    pub fn repo(&self, path: &Path) -> Option<&Path> {
        self.around(path)
            .filter(|tree| tree.git)
            .map(|tree| tree.root.as_path())
    }
}
