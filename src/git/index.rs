//! The list of files that git tracks.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use unicode_normalization::UnicodeNormalization;

use super::command;

/// The files that git tracks, which are all that a git flake can see.
pub struct Index {
    root: PathBuf,
    /// Sorted.
    names: Vec<Vec<u8>>,
    /// Worked out when a name first fails to match byte for byte, as that takes another run of git.
    folded: OnceLock<Folded>,
}

impl Index {
    /// Asks git about the checkout at `root`. `None` if git is missing or refuses.
    pub fn read(root: &Path) -> Option<Self> {
        let listing = command::output(root, &["ls-files", "-z", "--recurse-submodules"])
            .or_else(|| command::output(root, &["ls-files", "-z"]))?;
        let mut names: Vec<Vec<u8>> = listing
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty())
            .map(<[u8]>::to_vec)
            .collect();
        names.sort_unstable();
        Some(Self {
            root: root.to_owned(),
            names,
            folded: OnceLock::new(),
        })
    }

    /// Whether `relative` is a tracked file or a folder that holds one, in any spelling that the
    /// checkout's filesystem takes for the same name.
    pub fn contains(&self, relative: &Path) -> bool {
        let name = relative.as_os_str().as_bytes();
        if name.is_empty() || has_file_or_folder(&self.names, name) {
            return true;
        }
        let folded = self
            .folded
            .get_or_init(|| Folded::new(&self.names, &folding_settings(&self.root)));
        has_file_or_folder(&folded.names, &folded.fold(name))
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.names
            .iter()
            .map(|name| Path::new(OsStr::from_bytes(name)))
    }
}

/// The differences between names that the filesystem ignores. Git finds them out when it creates a
/// repository, and notes them in its configuration. Each line has a key and `true` or `false`.
fn folding_settings(root: &Path) -> String {
    let keys = r"^core\.(ignorecase|precomposeunicode)$";
    // Git fails if neither is set.
    command::text(root, &["config", "--bool", "--get-regexp", keys]).unwrap_or_default()
}

/// The tracked names, without the differences that the filesystem ignores.
struct Folded {
    ignores_case: bool,
    /// Whether `é` is the same as `e` with a combining accent.
    ignores_unicode_form: bool,
    /// Sorted. Empty where the filesystem ignores nothing, as the exact names say it all.
    names: Vec<Vec<u8>>,
}

impl Folded {
    fn new(exact: &[Vec<u8>], settings: &str) -> Self {
        // The repository's own settings come last, and win over the user's.
        let last_value = |key| settings.lines().rev().find_map(|it| it.strip_prefix(key));
        let mut folded = Self {
            ignores_case: last_value("core.ignorecase ") == Some("true"),
            ignores_unicode_form: last_value("core.precomposeunicode ") == Some("true"),
            names: vec![],
        };
        if folded.ignores_case || folded.ignores_unicode_form {
            folded.names = exact.iter().map(|name| folded.fold(name)).collect();
            folded.names.sort_unstable();
        }
        folded
    }

    /// One spelling for all the names that the filesystem takes for `name`.
    fn fold(&self, name: &[u8]) -> Vec<u8> {
        let mut folded = Vec::with_capacity(name.len());
        for chunk in name.utf8_chunks() {
            let mut text = chunk.valid().to_owned();
            if self.ignores_case {
                // Through capitals, so that `ς` and `σ` agree.
                let capitals = text.chars().flat_map(char::to_uppercase);
                text = capitals.flat_map(char::to_lowercase).collect();
            }
            if self.ignores_unicode_form && !text.is_ascii() {
                text = text.nfd().collect();
            }
            folded.extend(text.as_bytes());
            folded.extend(chunk.invalid());
        }
        folded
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

#[cfg(test)]
mod tests {
    use super::*;

    const COMPOSED: &str = "Docs/Caf\u{e9}.nix";
    const DECOMPOSED: &str = "Docs/Cafe\u{301}.nix";
    const CAPITALS: &str = "DOCS/CAF\u{c9}.nix";
    const DECOMPOSED_CAPITALS: &str = "DOCS/CAFE\u{301}.nix";

    fn index() -> Index {
        Index {
            root: PathBuf::new(),
            names: vec![COMPOSED.into()],
            folded: OnceLock::new(),
        }
    }

    fn spellings_found(settings: &str) -> Vec<&'static str> {
        let mut index = index();
        index.folded = Folded::new(&index.names, settings).into();
        let tracked = [COMPOSED, DECOMPOSED, CAPITALS, DECOMPOSED_CAPITALS, "docs"];
        let untracked = ["doc", "Docs/Cafe.nix"];
        let mut names = [&tracked[..], &untracked].concat();
        names.retain(|name| index.contains(Path::new(name)));
        names
    }

    #[test]
    fn names_match_as_the_repository_says_its_filesystem_does() {
        assert_eq!(
            spellings_found("core.ignorecase true\ncore.ignorecase false"),
            [COMPOSED]
        );
        assert_eq!(
            spellings_found("core.ignorecase true"),
            [COMPOSED, CAPITALS, "docs"]
        );
        assert_eq!(
            spellings_found("core.precomposeunicode true"),
            [COMPOSED, DECOMPOSED]
        );
        assert_eq!(
            spellings_found("core.ignorecase true\ncore.precomposeunicode true"),
            [COMPOSED, DECOMPOSED, CAPITALS, DECOMPOSED_CAPITALS, "docs"]
        );
    }

    #[test]
    fn an_exact_match_does_not_ask_git_for_its_settings() {
        let index = index();
        assert!(index.contains(Path::new(COMPOSED)));
        assert!(index.contains(Path::new("Docs")));
        assert!(index.folded.get().is_none());
    }
}
