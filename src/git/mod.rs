//! Reads a git checkout's state: from its files here, and through git in `command`.

mod command;

pub use command::Index;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// A checkout: a repository's main work tree, a linked worktree or a submodule.
#[derive(Clone, Debug)]
pub struct Checkout {
    pub root: PathBuf,
    /// Holds this checkout's HEAD and index.
    pub git_dir: PathBuf,
    /// Holds the refs, which worktrees share.
    pub common_dir: PathBuf,
}

/// The first line of a small regular file.
fn first_line(path: &Path) -> Option<Vec<u8>> {
    let bytes = path.is_file().then(|| fs::read(path).ok())??;
    Some(
        bytes
            .split(|&byte| byte == b'\n')
            .next()?
            .trim_ascii_end()
            .to_vec(),
    )
}

impl Checkout {
    /// The checkout whose top folder is `root`.
    pub fn at(root: &Path) -> Option<Self> {
        let dot_git = root.join(".git");
        let git_dir = if fs::metadata(&dot_git).ok()?.is_dir() {
            dot_git
        } else {
            let line = first_line(&dot_git)?;
            root.join(OsStr::from_bytes(line.strip_prefix(b"gitdir: ")?))
                .canonicalize()
                .ok()?
        };
        let common_dir = first_line(&git_dir.join("commondir"))
            .and_then(|line| git_dir.join(OsStr::from_bytes(&line)).canonicalize().ok())
            .unwrap_or_else(|| git_dir.clone());
        Some(Self {
            root: root.to_owned(),
            git_dir,
            common_dir,
        })
    }

    /// The nearest checkout that holds `dir`.
    pub fn around(dir: &Path) -> Option<Self> {
        dir.ancestors().find_map(Self::at)
    }

    /// The files that say what is tracked: this checkout's index, and those of its submodules.
    pub fn index_files(&self) -> Vec<PathBuf> {
        self.with_submodules()
            .iter()
            .map(|checkout| checkout.git_dir.join("index"))
            .collect()
    }

    pub fn with_submodules(&self) -> Vec<Self> {
        let modules = self.root.join(".gitmodules");
        let modules = modules
            .is_file()
            .then(|| fs::read_to_string(modules).ok())
            .flatten()
            .unwrap_or_default();
        let paths = modules
            .lines()
            .filter_map(|line| line.trim().strip_prefix("path")?.trim().strip_prefix('='));
        let inner = paths.map(|path| Path::new(path.trim().trim_matches('"')));
        // Only paths that lead down, so that the recursion ends.
        let inner = inner
            .filter(|path| path.file_name().is_some())
            .filter_map(|path| self.root.join(path).canonicalize().ok());
        let inner = inner.filter(|root| root.starts_with(&self.root) && *root != self.root);
        let inner = inner
            .filter_map(|root| Self::at(&root))
            .flat_map(|module| module.with_submodules());
        std::iter::once(self.clone()).chain(inner).collect()
    }

    /// The commit that `name` (`HEAD`, a branch, a tag or a full ref) stands for.
    /// Every file whose change could alter the answer is added to `read`.
    pub fn commit(&self, name: &str, read: &mut Vec<PathBuf>) -> Option<String> {
        // Reftables are binary, but their list changes with every update of a ref.
        let tables = [&self.git_dir, &self.common_dir].map(|dir| dir.join("reftable/tables.list"));
        if tables[1].exists() {
            read.extend(tables);
            return self.ask_for_commit(name);
        }
        if name == "HEAD" || name.starts_with("refs/") {
            return self.follow(name, read);
        }
        ["heads", "tags"]
            .iter()
            .find_map(|kind| self.follow(&format!("refs/{kind}/{name}"), read))
    }

    fn follow(&self, name: &str, read: &mut Vec<PathBuf>) -> Option<String> {
        let mut name = name.to_owned();
        for _ in 0..5 {
            let file = if name == "HEAD" {
                &self.git_dir
            } else {
                &self.common_dir
            }
            .join(&name);
            let line = first_line(&file);
            read.push(file);
            let Some(line) = line else {
                return self.packed(&name, read);
            };
            let line = String::from_utf8_lossy(&line).into_owned();
            match line.strip_prefix("ref: ") {
                Some(next) => name = next.to_owned(),
                None => return Some(line),
            }
        }
        None
    }

    fn packed(&self, name: &str, read: &mut Vec<PathBuf>) -> Option<String> {
        let file = self.common_dir.join("packed-refs");
        let bytes = fs::read(&file);
        read.push(file);
        let bytes = bytes.ok()?;
        let end = memchr::memmem::find(&bytes, format!(" {name}\n").as_bytes())?;
        let commit = bytes[..end].rsplit(|&byte| byte == b'\n').next()?;
        Some(String::from_utf8_lossy(commit).into_owned())
    }
}
