//! Where a request's files are.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::flag_files::{self, FlagFile};
use super::parsed::{Request, Target};
use super::reference::LocalFlake;
use crate::util::paths;

/// A request's files, as seen from the folder of its `.envrc`.
#[derive(Clone, Default)]
pub struct Project {
    /// The folder of the `.envrc`.
    pub dir: PathBuf,
    /// The top of the flake's source, or else `dir`. Inputs are stored relative to it, so that they can move.
    pub root: PathBuf,
    /// The request's flake, if Nix reads it from a work tree on this machine.
    pub flake: Option<LocalFlake>,
    /// Files that count whether or not they exist or are read. The entry file is the first.
    pub key_files: Vec<PathBuf>,
    /// What `-I` adds to the search path.
    pub includes: Vec<String>,
    /// The folders that `nixkeep_source` has named.
    pub source_dirs: Vec<PathBuf>,
    /// Empty until `read_flag_files`.
    pub flag_files: Vec<FlagFile>,
}

/// Whether Nix fetches `location`, be it a file argument or in a search path.
pub fn is_url(location: &str) -> bool {
    location.contains("://") || location.starts_with("channel:") || location.starts_with("flake:")
}

impl Project {
    pub fn locate(request: &Request, dir: &Path) -> Self {
        let mut project = Self {
            dir: dir.into(),
            root: dir.into(),
            ..Self::default()
        };
        for flag in &request.flags {
            if matches!(flag.name.as_str(), "-I" | "--include") {
                project.includes.extend(flag.values.iter().cloned());
            }
        }
        match &request.target {
            Target::Flake(reference) => {
                if let Some(flake) = reference.locate(dir)
                    && flake.pin.is_none()
                {
                    let names = ["flake.nix", "flake.lock", "devshell.toml"];
                    project.key_files = names.map(|name| flake.dir.join(name)).into();
                    project.root.clone_from(&flake.root);
                    project.flake = Some(flake);
                }
            }
            Target::File(file) => project.key_files = entry_candidates(file, dir),
            Target::Expression(_) => {}
        }
        project
    }

    /// Reads the files that the flags name. That empties a pipe, so it is done once for a `use` line.
    pub fn read_flag_files(&mut self, request: &Request) -> Result<()> {
        for (position, flag) in request.flags.iter().enumerate() {
            if let Some(path) = flag_files::named_by(flag, &self.dir) {
                self.flag_files.push(FlagFile::read(position, flag, path)?);
            }
        }
        Ok(())
    }

    /// The flake.nix or shell.nix that evaluation starts from, where that is a local file.
    pub fn entry(&self) -> Option<&Path> {
        self.key_files.first().map(PathBuf::as_path)
    }

    /// Whether `path` lies in a folder that `nixkeep_source` has named.
    pub fn is_declared_source(&self, path: &Path) -> bool {
        self.source_dirs.iter().any(|dir| path.starts_with(dir))
    }

    /// `path` for a message. A relative one starts from `root`.
    pub fn show(&self, path: &Path) -> String {
        paths::show(&paths::join(&self.root, path), &self.dir)
    }
}

/// The file that `file` stands for, then any whose appearance would take its place.
fn entry_candidates(file: &str, dir: &Path) -> Vec<PathBuf> {
    if is_url(file) || file.starts_with('<') {
        return vec![];
    }
    let path = paths::normalize(&dir.join(file));
    if !path.is_dir() {
        return vec![path];
    }
    let shell = path.join("shell.nix");
    let default = path.join("default.nix");
    if shell.exists() {
        vec![shell]
    } else if default.exists() {
        vec![default, shell]
    } else {
        vec![shell, default]
    }
}
