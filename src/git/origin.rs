//! Which repository a checkout is a clone of.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use super::checkout::{Checkout, first_line};
use crate::util::{files, paths};

/// Local clones may have each other as their origin.
const MAX_CLONES_IN_A_ROW: usize = 8;

/// A git checkout or a jj workspace.
pub struct WorkTree {
    pub root: PathBuf,
    /// The same for all clones, worktrees and workspaces of one repository.
    pub repository: String,
}

impl WorkTree {
    /// The nearest one that holds `dir`.
    pub fn around(dir: &Path) -> Option<Self> {
        dir.ancestors().find_map(|root| {
            let git_dir = Checkout::at(root).map(|checkout| checkout.common_dir);
            let git_dir = git_dir.or_else(|| git_dir_behind_jj(root))?;
            Some(Self {
                root: root.into(),
                repository: repository_name(&git_dir),
            })
        })
    }
}

/// The git repository in which the jj workspace at `root` keeps its commits.
fn git_dir_behind_jj(root: &Path) -> Option<PathBuf> {
    // Such a file holds a path, which may be relative to the file's folder.
    let follow = |file: &Path| {
        let target = OsString::from_vec(first_line(file)?);
        Some(file.parent()?.join(target))
    };
    // In every workspace but the first, this is a file that names the first one's folder.
    let repo = root.join(".jj/repo");
    let repo = follow(&repo).unwrap_or(repo).canonicalize().ok()?;
    Some(follow(&repo.join("store/git_target")).unwrap_or(repo))
}

/// The URL that all clones of a repository came from, or else the folder of the first of them.
fn repository_name(git_dir: &Path) -> String {
    let mut git_dir = paths::physical(git_dir);
    for _ in 0..MAX_CLONES_IN_A_ROW {
        let config = files::read(&git_dir.join("config"), 1 << 20).unwrap_or_default();
        let Some(url) = origin_in(&String::from_utf8_lossy(&config)) else {
            break;
        };
        match local_git_dir(&url, &git_dir) {
            Some(origin) => git_dir = origin,
            None => return without_scheme(&url),
        }
    }
    git_dir.to_string_lossy().into()
}

/// The URL of the remote `origin` in git's configuration, or else of the first remote.
fn origin_in(config: &str) -> Option<String> {
    let mut section = "";
    let mut first = None;
    for line in config.lines().map(str::trim) {
        if line.starts_with('[') {
            section = line;
        } else if section.starts_with("[remote ")
            && let Some((key, value)) = line.split_once('=')
            && key.trim() == "url"
        {
            let url = value.trim().trim_matches('"').to_owned();
            if section == "[remote \"origin\"]" {
                return Some(url);
            }
            first.get_or_insert(url);
        }
    }
    first
}

/// The repository that `url` names, if it is a path. A relative one starts from the checkout of `git_dir`.
fn local_git_dir(url: &str, git_dir: &Path) -> Option<PathBuf> {
    let path = url.strip_prefix("file://").unwrap_or(url);
    if path.split('/').next()?.contains(':') {
        return None;
    }
    let folder = paths::physical(&git_dir.parent()?.join(path));
    Some(match Checkout::at(&folder) {
        Some(checkout) => paths::physical(&checkout.common_dir),
        None => folder,
    })
}

/// `HOST/PATH`, which is the same over SSH and HTTPS.
fn without_scheme(url: &str) -> String {
    let address = match url.split_once("://") {
        Some((_, address)) => address.to_owned(),
        None => url.replacen(':', "/", 1),
    };
    let (host, path) = address.split_once('/').unwrap_or((&address, ""));
    let host = host.rsplit('@').next().unwrap_or(host);
    let path = path.trim_matches('/').trim_end_matches(".git");
    format!("{}/{path}", host.to_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_url_agree() {
        for url in [
            "https://example.org/team/app",
            "https://token@Example.org/team/app.git/",
            "git@example.org:team/app.git",
            "ssh://git@example.org/team/app",
        ] {
            assert_eq!(without_scheme(url), "example.org/team/app");
        }
    }

    #[test]
    fn origin_wins_over_other_remotes() {
        let config = "[submodule \"s\"]\nurl = s\n[remote \"up\"]\n\turl = a\n[remote \"origin\"]\n\turl = b\n";
        assert_eq!(origin_in(config).unwrap(), "b");
        assert_eq!(origin_in(&config.replace("origin", "other")).unwrap(), "a");
    }
}
