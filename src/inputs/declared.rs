//! The inputs that are known before an evaluation: from the request, and from `watch_file`.

use std::path::{Path, PathBuf};

use super::input::{Input, Place};
use super::listing::Names;
use super::reader::Reader;
use crate::request::{FlakeRef, Project, Request};
use crate::util::paths::{self, Resolver};
use crate::{direnv, user};

/// What nixpkgs may read when evaluation is impure.
const NIXPKGS_VARIABLES: [&str; 6] = [
    "NIXPKGS_ALLOW_BROKEN",
    "NIXPKGS_ALLOW_INSECURE",
    "NIXPKGS_ALLOW_NONSOURCE",
    "NIXPKGS_ALLOW_UNFREE",
    "NIXPKGS_ALLOW_UNSUPPORTED_SYSTEM",
    "NIXPKGS_CONFIG",
];
const NIXPKGS_FILES: [&str; 4] = [
    ".config/nixpkgs/config.nix",
    ".config/nixpkgs/overlays",
    ".config/nixpkgs/overlays.nix",
    ".nixpkgs/config.nix",
];

/// The files that the `.envrc` itself has named.
pub struct Declared {
    /// As named, and in the same order as `resolved`.
    named: Vec<PathBuf>,
    /// With symlinks followed. A generation that lacks one of these does not answer the request.
    pub resolved: Vec<PathBuf>,
    /// The files whose touch forces an evaluation.
    pub touchable: Vec<PathBuf>,
}

impl Declared {
    /// `watched` are the files that direnv watches at the `use` line.
    pub fn new(request: &Request, project: &Project, watched: Vec<PathBuf>) -> Self {
        let (envrcs, mut named): (Vec<_>, Vec<_>) =
            watched.into_iter().partition(|path| direnv::is_envrc(path));
        let mut resolver = Resolver::default();
        let mut resolve = |path: &PathBuf| resolver.resolve(path).path;
        let mut touchable: Vec<PathBuf> = envrcs.iter().map(&mut resolve).collect();
        touchable.extend(project.entry().map(Path::to_owned));
        // A pure flake cannot see what an .envrc does, apart from the request.
        if request.is_impure() {
            named.extend(envrcs);
        }
        Self {
            resolved: named.iter().map(resolve).collect(),
            named,
            touchable,
        }
    }

    /// Everything that is an input whatever the evaluation turns out to read.
    pub fn inputs(&self, request: &Request, reader: &Reader) -> Vec<Input> {
        let project = reader.project();
        let mut files = project.key_files.clone();
        files.extend(self.named.iter().cloned());
        let references = request.flake_refs();
        if references.iter().any(FlakeRef::is_indirect) {
            files.extend(reader.settings().registries());
        }
        let mut inputs = vec![Input::Settings, Input::Fetcher, Input::SourceDirs];
        if !project.flag_files.is_empty() {
            inputs.push(Input::FlagFiles);
        }
        if request.is_impure() {
            let variable = |name: &str| Input::Variable { name: name.into() };
            let search = |name: &str| Input::Search { name: name.into() };
            inputs.extend(NIXPKGS_VARIABLES.map(variable));
            inputs.push(search("nixpkgs-overlays"));
            if !request.is_flake() {
                inputs.extend([search("nixpkgs"), variable("NIX_PATH")]);
            }
            if let Some(home) = user::home() {
                files.extend(NIXPKGS_FILES.map(|file| home.join(file)));
            }
        }

        let mut places: Vec<Place> = files.into_iter().map(|it| Place::new(it, None)).collect();
        if let (Some(entry), Some(flake)) = (project.entry(), &project.flake) {
            places.push(Place::new(entry, flake.repo()));
        }
        let mut resolver = Resolver::default();
        for place in places {
            inputs.extend(inputs_for(&place, &project.dir, &mut resolver));
        }
        inputs.extend(references.iter().filter_map(|it| branch(it, &project.dir)));
        let inputs = inputs.into_iter();
        inputs.map(|it| it.relative_to(&project.root)).collect()
    }
}

/// A file's content or a folder's listing, and the symlinks on the way there.
fn inputs_for(place: &Place, project_dir: &Path, resolver: &mut Resolver) -> Vec<Input> {
    let resolved = resolver.resolve(&place.path);
    let target = place.with_path(resolved.path);
    let mut inputs = vec![if target.path.is_dir() {
        Input::Listing(target, Names::All)
    } else {
        Input::File(target)
    }];
    for link in resolved.links {
        // A link above the project says only by which name the user entered it.
        if !project_dir.starts_with(paths::physical(&link)) {
            inputs.push(Input::File(place.with_path(link)));
        }
    }
    inputs
}

/// The branch or tag of a local repository that `reference` follows.
fn branch(reference: &FlakeRef, here: &Path) -> Option<Input> {
    if reference.is_fixed() {
        return None;
    }
    let flake = reference.locate(here)?;
    Some(Input::Commit {
        reference: flake.pin?,
        repo: flake.root,
    })
}
