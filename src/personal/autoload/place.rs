//! The folders that one line of the autoload file applies to.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use glob::{MatchOptions, Pattern};

use crate::user;
use crate::util::paths;

pub enum Place {
    Everywhere,
    /// The folders below `base` that `pattern` matches. A folder that does not exist is one too.
    Glob {
        base: PathBuf,
        pattern: Pattern,
    },
    Folder(PathBuf),
}

impl Place {
    /// `text` is a folder or a glob, which may start with `~`.
    pub fn parse(text: &str) -> Result<Self> {
        let path = expand(text)?;
        // The part that exists is literal, whatever characters it has.
        let base = path.ancestors().find(|path| path.is_dir());
        let base = base.unwrap_or(Path::new("/")).to_owned();
        let rest = path.strip_prefix(&base)?;
        if rest == Path::new("") || rest == Path::new(".envrc") {
            return Ok(Self::Folder(base));
        }
        // With a closing slash on both sides, `work/**` also matches `work`.
        let pattern = Pattern::new(&format!("/{}/", rest.display()))
            .with_context(|| format!("{} is not a valid glob", path.display()))?;
        Ok(Self::Glob { base, pattern })
    }

    /// Higher for a place that is more exact.
    pub fn closeness(&self) -> u8 {
        match self {
            Self::Everywhere => 0,
            Self::Glob { .. } => 1,
            Self::Folder(_) => 2,
        }
    }

    /// Whether `dir` is one of the folders. Either side may be spelled through a symlink.
    pub fn has(&self, dir: &Path) -> bool {
        let physical_dir = paths::physical(dir);
        match self {
            Self::Everywhere => true,
            Self::Folder(folder) => paths::physical(folder) == physical_dir,
            Self::Glob { base, pattern } => {
                matches_below(base, pattern, dir)
                    || matches_below(&paths::physical(base), pattern, &physical_dir)
            }
        }
    }
}

fn matches_below(base: &Path, pattern: &Pattern, dir: &Path) -> bool {
    let Ok(below) = dir.strip_prefix(base) else {
        return false;
    };
    let options = MatchOptions {
        require_literal_separator: true,
        ..MatchOptions::new()
    };
    let between_slashes = Path::new("/").join(below).join("");
    pattern.matches_path_with(&between_slashes, options)
}

/// The absolute path that `text` stands for.
pub fn expand(text: &str) -> Result<PathBuf> {
    let path = PathBuf::from(text.replace("\\ ", " "));
    for home in ["~", "$HOME", "${HOME}"] {
        if let Ok(rest) = path.strip_prefix(home) {
            return Ok(user::home().context("HOME is not set")?.join(rest));
        }
    }
    if text.starts_with('*') {
        return Ok(Path::new("/**").join(path));
    }
    ensure!(
        path.is_absolute(),
        "the folder {text:?} must start with / or ~/"
    );
    Ok(path)
}
