//! The questions that only git can answer.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Command, Stdio};

use super::Checkout;

/// The files that git tracks, which are all that a git flake can see.
pub struct Index(Vec<Vec<u8>>);

impl Index {
    /// Whether `relative` is a tracked file or a folder that holds one.
    pub fn contains(&self, relative: &Path) -> bool {
        let mut name = relative.as_os_str().as_bytes().to_vec();
        if name.is_empty() || self.0.binary_search(&name).is_ok() {
            return true;
        }
        name.push(b'/');
        let next = self.0.partition_point(|file| *file < name);
        self.0.get(next).is_some_and(|file| file.starts_with(&name))
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.0
            .iter()
            .map(|file| Path::new(std::ffi::OsStr::from_bytes(file)))
    }
}

impl Checkout {
    fn git(&self, args: &[&str]) -> Option<Vec<u8>> {
        let output = Command::new("git")
            .args(["--no-optional-locks", "-c", "core.fsmonitor=false"])
            .args(args)
            .current_dir(&self.root)
            // Git sets these for its hooks, and they may name another repository.
            .env_remove("GIT_DIR")
            .env_remove("GIT_WORK_TREE")
            .env_remove("GIT_INDEX_FILE")
            .stdin(Stdio::null())
            .stderr(Stdio::null())
            .output()
            .ok()?;
        output.status.success().then_some(output.stdout)
    }

    /// `None` if git is missing or refuses.
    pub fn index(&self) -> Option<Index> {
        let listing = self
            .git(&["ls-files", "-z", "--recurse-submodules"])
            .or_else(|| self.git(&["ls-files", "-z"]))?;
        let names = listing
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty());
        let mut files: Vec<Vec<u8>> = names.map(<[u8]>::to_vec).collect();
        files.sort_unstable();
        Some(Index(files))
    }

    /// Whether a tracked file differs from HEAD.
    pub fn is_dirty(&self) -> Option<bool> {
        Some(
            !self
                .git(&["status", "--porcelain", "--untracked-files=no"])?
                .is_empty(),
        )
    }

    /// When HEAD was committed, in seconds since 1970.
    pub fn commit_time(&self) -> Option<i64> {
        self.line(&["log", "-1", "--no-show-signature", "--format=%ct"])?
            .parse()
            .ok()
    }

    pub fn commit_count(&self) -> Option<String> {
        self.line(&["rev-list", "--count", "HEAD"])
    }

    fn line(&self, args: &[&str]) -> Option<String> {
        Some(String::from_utf8_lossy(&self.git(args)?).trim().to_owned())
    }

    pub(super) fn ask_for_commit(&self, name: &str) -> Option<String> {
        self.line(&["rev-parse", "--verify", "--end-of-options", name])
    }
}
