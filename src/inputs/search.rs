//! Finds `<name>` as Nix would, without starting Nix.

use std::path::{Path, PathBuf};

use crate::git::Checkout;
use crate::nix::StorePath;
use crate::nix::settings::{self, Settings};
use crate::request::{Project, is_url};
use crate::util::paths::{self, Resolver};
use crate::util::{Digest, files};

/// A channel says in these which revision it is.
pub const VERSION_FILES: [&str; 2] = [".version-suffix", ".git-revision"];

enum Found {
    Path(PathBuf),
    /// Only Nix can tell what it holds.
    Url(String),
}

/// The entries of one search path that may supply `name`, up to the first that certainly does.
fn candidates(
    name: &str,
    entries: &[String],
    here: &Path,
    consulted: &mut Vec<PathBuf>,
) -> Vec<Found> {
    let can_change = |path: &PathBuf| StorePath::holding(path).is_none();
    let mut found = vec![];
    for entry in entries {
        let (prefix, location) = match entry.split_once('=') {
            Some((prefix, location)) if !prefix.contains(':') => (prefix, location),
            _ => ("", entry.as_str()),
        };
        let Ok(rest) = Path::new(name).strip_prefix(prefix) else {
            continue;
        };
        if is_url(location) {
            found.push(Found::Url(location.into()));
            continue;
        }
        let resolved = Resolver::default().resolve(&paths::join(&here.join(location), rest));
        consulted.extend(resolved.links.into_iter().filter(can_change));
        if resolved.path.exists() {
            found.push(Found::Path(resolved.path));
            break;
        }
        if can_change(&resolved.path) {
            consulted.push(resolved.path);
        }
    }
    found
}

fn find(
    name: &str,
    project: &Project,
    settings: &Settings,
    consulted: &mut Vec<PathBuf>,
) -> Vec<Found> {
    let stages = [
        vec![project.includes.clone()],
        settings.search_paths().into(),
        vec![settings::default_search_path()],
    ];
    let mut found = vec![];
    for stage in stages {
        for entries in stage {
            found.extend(candidates(name, &entries, &project.dir, consulted));
        }
        if !found.is_empty() {
            break;
        }
    }
    found
}

/// The local path that `<name>` stands for.
pub fn resolve(name: &str, project: &Project, settings: &Settings) -> Option<PathBuf> {
    let found = find(name, project, settings, &mut vec![]);
    found.into_iter().find_map(|found| match found {
        Found::Path(path) => Some(path),
        Found::Url(_) => None,
    })
}

/// Changes when `<name>` leads elsewhere, or when nixpkgs is at another revision.
pub(super) fn hash(
    name: &str,
    project: &Project,
    settings: &Settings,
    consulted: &mut Vec<PathBuf>,
) -> Digest {
    let mut parts: Vec<Vec<u8>> = vec![];
    let mut describing_files = vec![];
    for found in find(name, project, settings, consulted) {
        match found {
            Found::Url(url) => {
                if url.starts_with("flake:") {
                    describing_files.extend(settings.registries());
                }
                parts.push(url.into());
            }
            Found::Path(path) => {
                parts.push(path.as_os_str().as_encoded_bytes().into());
                if name != "nixpkgs" || StorePath::holding(&path).is_some() {
                    continue;
                }
                if !project.dir.starts_with(&path)
                    && let Some(checkout) = Checkout::at(&path)
                {
                    parts.extend(checkout.commit("HEAD", consulted).map(Vec::from));
                }
                describing_files.extend(VERSION_FILES.map(|file| path.join(file)));
            }
        }
    }
    for file in describing_files {
        parts.push(files::read(&file, 1 << 20).unwrap_or_default());
        consulted.push(file);
    }
    Digest::of(parts)
}
