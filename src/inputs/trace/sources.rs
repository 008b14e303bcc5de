//! The Nix files that were evaluated: tracks the local ones, and scans them for what the log leaves out.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::collect::{Collector, Via};
use super::reach::Reach;
use super::trees::Tree;
use crate::git::Checkout;
use crate::inputs::scan::{self, Findings, Origin, Role, WILD};
use crate::inputs::{Kind, search};
use crate::nix::settings::Settings;
use crate::nix::{Evidence, StorePath};
use crate::request::Request;
use crate::util::{files, paths};

const MAX_SOURCE_BYTES: u64 = 64 << 20;
/// A library that takes more files than this to evaluate is a package set, and too large to parse.
const MAX_LIBRARY_FILES: usize = 100;
const READERS: [&str; 7] = [
    "readFile",
    "readDir",
    "pathExists",
    "hashFile",
    "importJSON",
    "importTOML",
    "fileContents",
];

#[derive(Default)]
pub struct Sources {
    /// Every evaluated file, with symlinks followed.
    pub evaluated: HashSet<PathBuf>,
    /// Those that are tracked.
    pub own: Vec<PathBuf>,
    /// What the tracked files say.
    pub findings: Findings,
    /// Store paths that Nix did not say were copies, and their originals.
    pub copies: Vec<(StorePath, PathBuf)>,
    /// The evaluated files that cannot change, by the tree that they are in.
    libraries: BTreeMap<PathBuf, Vec<PathBuf>>,
    flake_dirs: BTreeSet<PathBuf>,
    settings: Settings,
}

/// Whether `copy` could have been made from `original`, going by one of its files.
fn looks_copied(copy: &Path, original: &Path, depth: usize) -> bool {
    if !files::is_real_dir(copy) {
        let read = |path: &Path| files::read(path, MAX_SOURCE_BYTES).ok();
        return original.is_file() && read(copy) == read(original);
    }
    let entries: Vec<_> = fs::read_dir(copy).into_iter().flatten().flatten().collect();
    let mut samples = entries
        .iter()
        .filter(|entry| entry.file_type().is_ok_and(|kind| !kind.is_symlink()));
    let is_namesake =
        || StorePath::holding(copy).is_some_and(|copy| original.ends_with(copy.name()));
    original.is_dir()
        && entries
            .iter()
            .all(|entry| original.join(entry.file_name()).symlink_metadata().is_ok())
        && samples.next().map_or(depth > 0 || is_namesake(), |entry| {
            looks_copied(&entry.path(), &original.join(entry.file_name()), depth + 1)
        })
}

impl Sources {
    pub fn read(
        request: &Request,
        evidence: &Evidence,
        reach: &Reach,
        out: &mut Collector,
    ) -> Self {
        let mut sources = Self {
            settings: Settings::read(),
            ..Self::default()
        };
        let site = out.observer.site();
        for code in request.expressions() {
            sources.scan(code.as_bytes(), &site.cwd.join("the `use` line"), out);
        }
        let mut pending: Vec<&String> = evidence.evaluated.iter().collect();
        let mut unexplained: BTreeSet<StorePath> = pending
            .iter()
            .filter_map(|file| StorePath::holding(Path::new(file)))
            .collect();
        if !evidence.shows_filtered_copies {
            let logged: HashSet<&StorePath> = evidence.copies.iter().map(|(_, to)| to).collect();
            unexplained.extend(
                reach
                    .sources
                    .iter()
                    .filter(|path| !logged.contains(path))
                    .cloned(),
            );
        }
        loop {
            let local = pending.iter().filter_map(|file| out.trees.local(file));
            sources.flake_dirs.extend(
                local
                    .filter(|file| file.ends_with("flake.nix"))
                    .filter_map(|file| Some(file.parent()?.into())),
            );
            pending.retain(|file| {
                out.trees
                    .local(file)
                    .map(|file| sources.add(&file, out))
                    .is_none()
            });
            unexplained
                .retain(|path| out.trees.local(path.as_str()).is_none() && path.as_path().is_dir());
            if !sources.find_originals(&unexplained, evidence, out) {
                break;
            }
        }
        for file in pending
            .into_iter()
            .filter_map(|file| out.trees.in_store(file))
            .collect::<Vec<_>>()
        {
            sources.add_library(file, out);
        }
        sources
    }

    /// Nix does not log every copy: not `fetchGit ./.`, as in flake-compat, and on 2.8 no filtered one.
    /// Returns whether one of `copies` matched a folder that the project's files name.
    fn find_originals(
        &mut self,
        copies: &BTreeSet<StorePath>,
        evidence: &Evidence,
        out: &mut Collector,
    ) -> bool {
        let handed = self
            .findings
            .uses
            .iter()
            .filter(|it| it.role == Role::Handed && !it.value.text.contains(WILD));
        let folders: BTreeSet<PathBuf> = handed
            .filter_map(|it| it.value.path())
            .filter(|path| path.is_dir())
            .collect();
        let before = self.copies.len();
        for copy in copies {
            let Some(original) = folders
                .iter()
                .find(|dir| looks_copied(copy.as_path(), dir, 0))
            else {
                continue;
            };
            let is_evaluated = evidence
                .evaluated
                .iter()
                .any(|file| file.starts_with(copy.as_str()));
            if is_evaluated && !out.trees.holds(original) && Checkout::at(original).is_some() {
                out.trees.live.push(Tree {
                    root: original.clone(),
                    git: true,
                    stored: None,
                    is_also_direct: true,
                });
            }
            out.trees.note_copy(copy, original.clone());
            self.copies.push((copy.clone(), original.clone()));
        }
        self.copies.len() > before
    }

    fn add(&mut self, file: &Path, out: &mut Collector) {
        let Some(path) = out.add(Kind::File, file, Via::Source) else {
            return self.add_library(out.resolve(file), out);
        };
        if file.ends_with("flake.nix") {
            out.add(Kind::File, &file.with_file_name("flake.lock"), Via::Source);
        }
        if out
            .checkouts
            .around(&path)
            .is_some_and(|root| root.join("pkgs/top-level").is_dir())
        {
            return self.add_library(path, out);
        }
        match files::read(&path, MAX_SOURCE_BYTES) {
            Ok(source) => self.scan(&source, file, out),
            // The log spoils a name that is not UTF-8.
            Err(_) if !out.failed => {
                let dir = file.ancestors().find(|dir| dir.is_dir()).unwrap_or(file);
                self.scan(b"?", &dir.join(file.file_name().unwrap_or_default()), out);
            }
            Err(_) => {}
        }
        self.evaluated.insert(path.clone());
        self.own.push(path);
    }

    fn add_library(&mut self, file: PathBuf, out: &mut Collector) {
        let stored = StorePath::holding(&file).map(|path| path.as_path().to_owned());
        let tree = stored
            .or_else(|| out.checkouts.around(&file))
            .unwrap_or_default();
        self.evaluated.insert(file.clone());
        self.libraries.entry(tree).or_default().push(file);
    }

    fn scan(&mut self, source: &[u8], file: &Path, out: &mut Collector) {
        let site = out.observer.site();
        // Before 2.14, `self` is the top of the repository even where flake.nix is not.
        let nearest = file.ancestors().find(|dir| self.flake_dirs.contains(*dir));
        let top = nearest
            .and_then(|dir| out.trees.around(dir))
            .map(|tree| tree.root.as_path());
        let own = site.flake.as_ref().map(|flake| flake.dir.as_path());
        let flake_dirs = BTreeSet::from_iter([nearest, top, own].into_iter().flatten());
        let flake_dirs: Vec<PathBuf> = flake_dirs.into_iter().map(Path::to_owned).collect();
        let search = |name: &str| search::resolve(name, site, &self.settings);
        let origin = Origin {
            dir: file.parent().unwrap_or(file),
            flake_dirs: &flake_dirs,
            search: &search,
        };
        if !scan::scan(source, &origin, &mut self.findings) && !out.failed {
            let file = paths::show(file, &site.cwd);
            out.warnings.insert(format!(
                "cannot tell what {file} reads, so all the files beside it are tracked"
            ));
        }
    }

    /// What the libraries do with folders that they may have been handed.
    pub fn library_findings(&self) -> Findings {
        let mut findings = Findings::default();
        // The scan knows the functions of nixpkgs' lib by name.
        let is_worth_it = |files: &&Vec<PathBuf>| {
            files.len() <= MAX_LIBRARY_FILES
                && !files.iter().any(|file| file.ends_with("fixed-points.nix"))
        };
        for file in self.libraries.values().filter(is_worth_it).flatten() {
            let source = files::read(file, 1 << 20).unwrap_or_default();
            if READERS
                .iter()
                .any(|name| memchr::memmem::find(&source, name.as_bytes()).is_some())
            {
                let origin = Origin {
                    dir: file.parent().unwrap_or(file),
                    flake_dirs: &[],
                    search: &|_| None,
                };
                scan::scan(&source, &origin, &mut findings);
            }
        }
        findings
            .uses
            .retain(|it| it.value.is_floating() && !matches!(it.role, Role::Handed | Role::Import));
        findings
    }

    /// The variables that libraries read.
    pub fn library_variables(&self) -> BTreeSet<String> {
        let sources = self
            .libraries
            .values()
            .flatten()
            .filter_map(|file| files::read(file, MAX_SOURCE_BYTES).ok());
        sources
            .flat_map(|source| {
                scan::variables_read(&source)
                    .map(String::from)
                    .collect::<Vec<_>>()
            })
            .collect()
    }
}
