//! A checkout's folders, submodules, branch and commits.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::command;
use crate::util::files;

/// How many refs git follows, one naming the next.
const MAX_REF_DEPTH: usize = 5;
const SHORT_COMMIT_DIGITS: usize = 7;

/// A checkout: a repository's main work tree, a linked worktree or a submodule.
#[derive(Clone, Debug)]
pub struct Checkout {
    pub root: PathBuf,
    /// Holds this checkout's HEAD and index.
    pub git_dir: PathBuf,
    /// Holds the refs, which worktrees share.
    pub common_dir: PathBuf,
}

impl Checkout {
    /// The checkout whose top folder is `root`.
    pub fn at(root: &Path) -> Option<Self> {
        let dot_git = root.join(".git");
        let git_dir = if fs::metadata(&dot_git).ok()?.is_dir() {
            dot_git
        } else {
            let line = first_line(&dot_git)?;
            resolve(root, line.strip_prefix(b"gitdir: ")?)?
        };
        let common_dir = first_line(&git_dir.join("commondir"))
            .and_then(|line| resolve(&git_dir, &line))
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

    /// This checkout, and then its submodules at any depth.
    pub fn with_submodules(&self) -> Vec<Self> {
        let mut checkouts = vec![self.clone()];
        let Ok(settings) = files::read_all(&self.root.join(".gitmodules")) else {
            return checkouts;
        };
        for line in String::from_utf8_lossy(&settings).lines() {
            if let Some(submodule) = self.submodule_named_by(line) {
                checkouts.extend(submodule.with_submodules());
            }
        }
        checkouts
    }

    /// The submodule that a `path = …` line of `.gitmodules` names.
    fn submodule_named_by(&self, line: &str) -> Option<Self> {
        let value = line.trim().strip_prefix("path")?.trim().strip_prefix('=')?;
        let path = Path::new(value.trim().trim_matches('"'));
        let root = self.root.join(path).canonicalize().ok()?;
        // Only paths that lead down, so that the recursion ends.
        let is_below = root.starts_with(&self.root) && root != self.root;
        if path.file_name().is_none() || !is_below {
            return None;
        }
        Self::at(&root)
    }

    /// The file that changes when HEAD moves to another branch.
    pub fn head_file(&self) -> PathBuf {
        let tables = reftable_list(&self.git_dir);
        if tables.is_file() {
            return tables;
        }
        self.git_dir.join("HEAD")
    }

    /// The file that lists where the history of a shallow clone ends. A full clone has none.
    pub fn shallow_file(&self) -> PathBuf {
        self.common_dir.join("shallow")
    }

    /// The branch, or the short commit of a detached HEAD. It starts git only for a reftable.
    pub fn branch(&self) -> Option<Vec<u8>> {
        let file = self.head_file();
        let full_name = if file.ends_with("HEAD") {
            first_line(&file)?.strip_prefix(b"ref: ").map(Vec::from)
        } else {
            let printed = command::output(&self.root, &["symbolic-ref", "HEAD"]);
            printed.map(|line| line.trim_ascii_end().into())
        };
        let name = match &full_name {
            Some(name) => name.strip_prefix(b"refs/heads/").unwrap_or(name).to_vec(),
            None => {
                let commit = self.commit("HEAD", &mut vec![])?;
                commit.get(..SHORT_COMMIT_DIGITS)?.into()
            }
        };
        Some(name).filter(|name| !name.contains(&0))
    }

    /// The commit that `name` (`HEAD`, a branch, a tag or a full ref) stands for.
    /// Every file whose change could alter the answer is added to `read`.
    pub fn commit(&self, name: &str, read: &mut Vec<PathBuf>) -> Option<String> {
        let shared_tables = reftable_list(&self.common_dir);
        if shared_tables.exists() {
            read.push(reftable_list(&self.git_dir));
            read.push(shared_tables);
            let args = ["rev-parse", "--verify", "--end-of-options", name];
            return command::text(&self.root, &args);
        }
        if name == "HEAD" || name.starts_with("refs/") {
            return self.follow(name, read);
        }
        ["heads", "tags"]
            .iter()
            .find_map(|kind| self.follow(&format!("refs/{kind}/{name}"), read))
    }

    /// Follows the full ref `name` to a commit, and adds each file on the way to `read`.
    fn follow(&self, name: &str, read: &mut Vec<PathBuf>) -> Option<String> {
        let mut name = name.to_owned();
        for _ in 0..MAX_REF_DEPTH {
            let file = match name.as_str() {
                "HEAD" => self.git_dir.join("HEAD"),
                shared => self.common_dir.join(shared),
            };
            read.push(file.clone());
            let Some(line) = first_line(&file) else {
                let packed = self.common_dir.join("packed-refs");
                read.push(packed.clone());
                return packed_commit(&packed, &name);
            };
            let line = String::from_utf8_lossy(&line);
            match line.strip_prefix("ref: ") {
                Some(next) => name = next.into(),
                None => return Some(line.into()),
            }
        }
        None
    }

    /// Whether a tracked file differs from HEAD.
    pub fn is_dirty(&self) -> Option<bool> {
        let args = ["status", "--porcelain", "--untracked-files=no"];
        let changes = command::output(&self.root, &args)?;
        Some(!changes.is_empty())
    }

    /// How many commits lead to HEAD.
    pub fn commit_count(&self) -> Option<u64> {
        let count = command::text(&self.root, &["rev-list", "--count", "HEAD"])?;
        count.parse().ok()
    }

    /// Whether `submodule` has uncommitted edits, or is at another commit than this checkout has recorded.
    pub fn has_changes_in(&self, submodule: &Self) -> bool {
        let path = submodule.root.to_string_lossy();
        let args = ["status", "--porcelain", "--untracked-files=no", "--", &path];
        command::output(&self.root, &args).is_some_and(|changes| !changes.is_empty())
    }
}

/// The first line of one of git's small files.
pub(super) fn first_line(path: &Path) -> Option<Vec<u8>> {
    let bytes = files::read_all(path).ok()?;
    let line = bytes.split(|&byte| byte == b'\n').next()?;
    Some(line.trim_ascii_end().to_vec())
}

/// The commit that the `packed-refs` file gives for the ref `name`.
fn packed_commit(file: &Path, name: &str) -> Option<String> {
    let bytes = files::read_all(file).ok()?;
    let end = memchr::memmem::find(&bytes, format!(" {name}\n").as_bytes())?;
    let commit = bytes[..end].rsplit(|&byte| byte == b'\n').next()?;
    Some(String::from_utf8_lossy(commit).into_owned())
}

/// Where a path in one of git's files leads. It may be relative to `base`.
fn resolve(base: &Path, path: &[u8]) -> Option<PathBuf> {
    base.join(OsStr::from_bytes(path)).canonicalize().ok()
}

/// Git can keep its refs in binary tables. This file lists them, and changes with every update of a ref.
fn reftable_list(git_dir: &Path) -> PathBuf {
    git_dir.join("reftable/tables.list")
}
