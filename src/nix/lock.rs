//! What a flake.lock says about inputs on this machine.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::{StorePath, pins};
use crate::request::FlakeRef;
use crate::util::{files, paths};

/// An input such as `path:./sub`, which lies in the flake's own tree.
pub struct RelativeInput {
    pub dir: PathBuf,
    pub is_flake: bool,
    /// Before 2.26, Nix evaluates a separate copy of it.
    pub copy: Option<StorePath>,
}

#[derive(Default)]
pub struct LocalInputs {
    /// Folders whose content the lock file fixes, so that edits there change nothing.
    pub pinned: Vec<PathBuf>,
    pub relative: Vec<RelativeInput>,
}

impl LocalInputs {
    /// Adds those of the flake in `dir`.
    pub fn read(&mut self, dir: &Path) {
        let bytes = files::read(&dir.join("flake.lock"), 64 << 20).unwrap_or_default();
        let lock: Value = serde_json::from_slice(&bytes).unwrap_or_default();
        for node in lock["nodes"]
            .as_object()
            .into_iter()
            .flat_map(|nodes| nodes.values())
        {
            let locked = &node["locked"];
            match (locked["path"].as_str(), locked["url"].as_str()) {
                (Some(path), _) if path.starts_with('/') => {
                    self.pinned.push(paths::physical(Path::new(path)))
                }
                // One with a parent belongs to another flake, whose own lock file has it too.
                (Some(_), _)
                    if node["parent"]
                        .as_array()
                        .is_some_and(|parent| !parent.is_empty()) => {}
                (Some(path), _) => self.relative.push(RelativeInput {
                    dir: paths::normalize(&dir.join(path)),
                    is_flake: node["flake"] != false,
                    copy: locked["narHash"].as_str().and_then(pins::flake_input),
                }),
                (_, Some(url)) if locked["rev"].is_string() || locked["narHash"].is_string() => {
                    self.pinned.extend(
                        FlakeRef::parse(&format!("git+{url}"))
                            .url_folder(dir)
                            .map(|(folder, _)| folder),
                    );
                }
                _ => {}
            }
        }
    }
}
