//! The list of files that git tracks.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::command;

/// The files that git tracks, which are all that a git flake can see.
pub struct Index {
    /// Sorted.
    names: Vec<Vec<u8>>,
}

impl Index {
    /// Asks git about the checkout at `root`. `None` if git is missing or refuses.
    pub(super) fn read(root: &Path) -> Option<Self> {
        let listing = command::output(root, &["ls-files", "-z", "--recurse-submodules"])
            .or_else(|| command::output(root, &["ls-files", "-z"]))?;
        let mut names: Vec<Vec<u8>> = listing
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty())
            .map(<[u8]>::to_vec)
            .collect();
        names.sort_unstable();
        Some(Self { names })
    }

    /// Whether `relative` is a tracked file or a folder that holds one.
    pub fn contains(&self, relative: &Path) -> bool {
        let name = relative.as_os_str().as_bytes();
        name.is_empty() || has_file_or_folder(&self.names, name)
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.names
            .iter()
            .map(|name| Path::new(OsStr::from_bytes(name)))
    }
}

fn has_file_or_folder(sorted: &[Vec<u8>], name: &[u8]) -> bool {
    let file = sorted.binary_search_by(|other| other.as_slice().cmp(name));
    if file.is_ok() {
        return true;
    }
    let folder = [name, b"/"].concat();
    let next = sorted.partition_point(|other| *other < folder);
    sorted
        .get(next)
        .is_some_and(|other| other.starts_with(&folder))
}
