//! The source under development, which is left out of the inputs on purpose.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::file_names;
use super::input::Place;
use super::reader::Reader;
use crate::nix::StorePath;
use crate::util::{Time, files, paths};

/// A copy of the source under development that the shell holds. It is no input, so it may be out of date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceCopy {
    /// Relative to the project's root, where it lies inside.
    #[serde(with = "paths::json")]
    pub folder: PathBuf,
    pub copy: StorePath,
    /// The derivations that are built from it, and the shell's attributes that name it, apart from `src`.
    pub tools: Vec<String>,
}

impl SourceCopy {
    /// Whether the source has changed since the copy was made, at the time `copied`.
    pub fn is_older(&self, copied: Time, reader: &mut Reader) -> bool {
        let project = reader.project();
        let repo = project.flake.as_ref().and_then(|flake| flake.repo());
        let top = Place::new(&project.root, repo).join(&self.folder);
        if !top.path.is_dir() {
            return self.differs(&top.path, Path::new(""), copied);
        }
        let mut pending = vec![PathBuf::new()];
        while let Some(inside) = pending.pop() {
            let folder = top.join(&inside);
            let in_copy = fs::read_dir(self.copy.as_path().join(&inside));
            let mut names_in_copy = in_copy
                .into_iter()
                .flatten()
                .flatten()
                .map(|it| it.file_name());
            if names_in_copy.any(|name| folder.path.join(name).symlink_metadata().is_err()) {
                return true;
            }
            for (name, kind) in reader.entries(&folder) {
                if !kind.is_dir()
                    && self.differs(&folder.path.join(&name), &inside.join(&name), copied)
                {
                    return true;
                }
                if kind.is_dir() && !file_names::is_foreign_folder(&name) {
                    pending.push(inside.join(name));
                }
            }
        }
        false
    }

    fn differs(&self, file: &Path, inside: &Path, copied: Time) -> bool {
        if !file
            .symlink_metadata()
            .is_ok_and(|meta| files::ctime(&meta) > copied)
        {
            return false;
        }
        // Without the copy, the time is all that there is to go by.
        if !self.copy.exists() {
            return true;
        }
        match fs::read(paths::join(self.copy.as_path(), inside)) {
            Ok(old) => !files::read(file, old.len() as u64).is_ok_and(|new| new == old),
            // The file is new, or a filter has left it out.
            Err(_) => file.file_name().is_some_and(file_names::is_code),
        }
    }
}
