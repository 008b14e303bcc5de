//! Paths as text, as JSON, and through symlinks.

use std::collections::HashMap;
use std::fs;
use std::path::{Component, Path, PathBuf};

/// More than the kernel follows.
const MAX_SYMLINKS: usize = 64;

/// `path` without `.` and `..`, by its text alone, which is how Nix reads a path literal.
pub fn normalize(path: &Path) -> PathBuf {
    let mut clean = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => {
                clean.pop();
            }
            other => clean.push(other),
        }
    }
    clean
}

/// `base/rest`, with no trailing slash when `rest` is empty.
pub fn join(base: &Path, rest: &Path) -> PathBuf {
    let mut path = PathBuf::with_capacity(base.as_os_str().len() + rest.as_os_str().len() + 1);
    for part in [base, rest] {
        if !part.as_os_str().is_empty() {
            path.push(part);
        }
    }
    path
}

/// `path` without symlinks, if it exists.
pub fn physical(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| normalize(path))
}

/// The way from the folder `from` to `to`. Both are absolute and normal.
pub fn relative(from: &Path, to: &Path) -> PathBuf {
    pathdiff::diff_paths(to, from).unwrap_or_else(|| to.into())
}

/// `path` for a message: from `here` if it is inside, and with no control characters.
pub fn show(path: &Path, here: &Path) -> String {
    let text = path.strip_prefix(here).unwrap_or(path).to_string_lossy();
    if text.is_empty() {
        ".".into()
    } else {
        text.replace(char::is_control, "?")
    }
}

/// Where a path leads, and the symlinks on the way.
#[derive(Clone, Debug, Default)]
pub struct Resolved {
    /// Free of symlinks, unless `looped`. It need not exist.
    pub path: PathBuf,
    pub links: Vec<PathBuf>,
    pub looped: bool,
}

/// Follows symlinks, and remembers the folders that it has been through.
#[derive(Default)]
pub struct Resolver(HashMap<PathBuf, Resolved>);

impl Resolver {
    /// `path` is absolute.
    pub fn resolve(&mut self, path: &Path) -> Resolved {
        let (Some(parent), Some(name)) = (path.parent(), path.file_name()) else {
            return follow(Resolved::default(), path);
        };
        let parent = self
            .0
            .entry(parent.to_owned())
            .or_insert_with(|| follow(Resolved::default(), parent));
        follow(parent.clone(), Path::new(name))
    }
}

/// Walks on from `at` along `rest`, through each symlink.
fn follow(mut at: Resolved, rest: &Path) -> Resolved {
    for component in rest.components() {
        if at.looped {
            break;
        }
        match component {
            Component::CurDir => {}
            Component::ParentDir => {
                at.path.pop();
            }
            Component::Normal(name) => {
                at.path.push(name);
                let Ok(target) = fs::read_link(&at.path) else {
                    continue;
                };
                at.links.push(at.path.clone());
                at.looped = at.links.len() > MAX_SYMLINKS;
                if !at.looped {
                    at.path.pop();
                    at = follow(at, &target);
                }
            }
            root => at.path.push(root),
        }
    }
    at
}

/// For `#[serde(with)]`: a path is a string, or an array of bytes where it is not UTF-8.
pub mod json {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;
    use std::path::{Path, PathBuf};

    use serde::{Deserialize, Deserializer, Serializer};

    #[derive(Deserialize)]
    #[serde(untagged, expecting = "a path")]
    enum Stored {
        Text(PathBuf),
        Bytes(Vec<u8>),
    }

    pub fn serialize<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
        match path.to_str() {
            Some(text) => serializer.serialize_str(text),
            None => serializer.serialize_bytes(path.as_os_str().as_bytes()),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathBuf, D::Error> {
        Ok(match Stored::deserialize(deserializer)? {
            Stored::Text(path) => path,
            Stored::Bytes(bytes) => OsStr::from_bytes(&bytes).into(),
        })
    }
}
