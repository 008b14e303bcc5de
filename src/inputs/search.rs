//! Finds `<name>` as Nix would, without starting Nix.

use std::path::{Path, PathBuf};

use crate::git::Checkout;
use crate::nix::StorePath;
use crate::nix::settings::{self, Settings};
use crate::request::{Site, is_url};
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
fn candidates(name: &str, entries: &[String], cwd: &Path, read: &mut Vec<PathBuf>) -> Vec<Found> {
    let mut found = vec![];
    for entry in entries {
        let (prefix, location) = entry
            .split_once('=')
            .filter(|(prefix, _)| !prefix.contains(':'))
            .unwrap_or(("", entry));
        let Ok(rest) = Path::new(name).strip_prefix(prefix) else {
            continue;
        };
        if is_url(location) {
            found.push(Found::Url(location.into()));
            continue;
        }
        let resolved = Resolver::default().resolve(&paths::join(&cwd.join(location), rest));
        read.extend(
            resolved
                .links
                .into_iter()
                .filter(|link| StorePath::holding(link).is_none()),
        );
        if resolved.path.exists() {
            found.push(Found::Path(resolved.path));
            break;
        }
        read.extend(Some(resolved.path).filter(|path| StorePath::holding(path).is_none()));
    }
    found
}

fn find(name: &str, site: &Site, settings: &Settings, read: &mut Vec<PathBuf>) -> Vec<Found> {
    let [from_variable, from_config] = settings.search_paths();
    let stages = [
        vec![site.includes.clone()],
        vec![from_variable, from_config],
        vec![settings::default_search_path()],
    ];
    let mut found = vec![];
    for stage in stages {
        found.extend(
            stage
                .iter()
                .flat_map(|entries| candidates(name, entries, &site.cwd, read)),
        );
        if !found.is_empty() {
            break;
        }
    }
    found
}

/// The local path that `<name>` stands for.
pub fn resolve(name: &str, site: &Site, settings: &Settings) -> Option<PathBuf> {
    find(name, site, settings, &mut vec![])
        .into_iter()
        .find_map(|found| match found {
            Found::Path(path) => Some(path),
            Found::Url(_) => None,
        })
}

/// Changes when `<name>` leads elsewhere, or when nixpkgs is at another revision.
pub fn hash(name: &str, site: &Site, settings: &Settings, read: &mut Vec<PathBuf>) -> Digest {
    let mut parts: Vec<Vec<u8>> = vec![];
    for found in find(name, site, settings, read) {
        let described_by = match found {
            Found::Url(url) => {
                let registries = if url.starts_with("flake:") {
                    settings.registries()
                } else {
                    vec![]
                };
                parts.push(url.into());
                registries
            }
            Found::Path(path) => {
                parts.push(path.as_os_str().as_encoded_bytes().into());
                if name != "nixpkgs" || StorePath::holding(&path).is_some() {
                    continue;
                }
                let checkout = Checkout::at(&path).filter(|_| !site.cwd.starts_with(&path));
                parts.extend(
                    checkout
                        .and_then(|checkout| checkout.commit("HEAD", read))
                        .map(Vec::from),
                );
                VERSION_FILES.map(|file| path.join(file)).into()
            }
        };
        parts.extend(
            described_by
                .iter()
                .map(|file| files::read(file, 1 << 20).unwrap_or_default()),
        );
        read.extend(described_by);
    }
    Digest::of(parts)
}
