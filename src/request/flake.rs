//! Flake references, as far as finding a local flake's files needs.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use super::{Request, Target};
use crate::util::paths::{self, physical};

pub(super) fn parse(args: &[&str]) -> Request {
    let (reference, flags) = match args {
        ["", flags @ ..] => (".", flags),
        [reference, flags @ ..] if !reference.starts_with('-') => (*reference, flags),
        flags => (".", flags),
    };
    Request {
        target: Target::Flake(FlakeRef::parse(reference)),
        attribute: None,
        flags: flags.iter().map(|flag| flag.to_string()).collect(),
    }
}

/// `LOCATION?QUERY#FRAGMENT`
#[derive(Clone, Debug, PartialEq)]
pub struct FlakeRef {
    pub location: String,
    pub query: Vec<String>,
    pub fragment: String,
}

/// A flake on this machine.
#[derive(Clone, Debug)]
pub struct LocalFlake {
    /// The top of what Nix copies.
    pub root: PathBuf,
    /// Holds flake.nix.
    pub dir: PathBuf,
    /// Whether Nix sees only what git tracks.
    pub git: bool,
    /// The ref or revision that Nix reads instead of the work tree.
    pub pin: Option<String>,
}

impl FlakeRef {
    pub fn parse(text: &str) -> Self {
        let (rest, fragment) = text.split_once('#').unwrap_or((text, ""));
        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        // Bash leaves the tilde in a quoted word, where users mean it all the same.
        let location = match (location.strip_prefix("~/"), crate::user::home()) {
            (Some(rest), Some(home)) => home.join(rest).to_string_lossy().into_owned(),
            _ if location.is_empty() => ".".into(),
            _ => location.into(),
        };
        let query = query
            .split('&')
            .filter(|pair| !pair.is_empty())
            .map(String::from)
            .collect();
        Self {
            location,
            query,
            fragment: fragment.into(),
        }
    }

    pub fn text(&self) -> String {
        let part = |mark: &str, text: &str| {
            if text.is_empty() {
                String::new()
            } else {
                format!("{mark}{text}")
            }
        };
        format!(
            "{}{}{}",
            self.location,
            part("?", &self.query.join("&")),
            part("#", &self.fragment)
        )
    }

    pub fn parameter(&self, name: &str) -> Option<String> {
        let value = self
            .query
            .iter()
            .find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))?;
        Some(percent_decode_str(value).decode_utf8_lossy().into_owned())
    }

    /// A bare path, for which Nix picks the fetcher.
    pub fn is_path(&self) -> bool {
        let first = self.location.split('/').next().unwrap_or_default();
        first.is_empty() || first.starts_with('.')
    }

    /// A name that a registry resolves.
    pub fn is_indirect(&self) -> bool {
        !self.is_path() && (!self.location.contains(':') || self.location.starts_with("flake:"))
    }

    /// The folder in a `path:` or `git+file:` URL, and whether it is the latter.
    pub fn url_folder(&self, cwd: &Path) -> Option<(PathBuf, bool)> {
        let (scheme, path) = self.location.split_once(':')?;
        if !matches!(scheme, "path" | "git+file") {
            return None;
        }
        let path = path.strip_prefix("//").unwrap_or(path);
        let decoded = cwd.join(OsStr::from_bytes(
            &percent_decode_str(path).collect::<Vec<u8>>(),
        ));
        // Nix 2.8 does not decode.
        let folder = if decoded.exists() {
            decoded
        } else {
            cwd.join(path)
        };
        Some((physical(&folder), scheme == "git+file"))
    }

    /// Finds the flake as Nix will. `None` if it is not local.
    pub fn locate(&self, cwd: &Path) -> Option<LocalFlake> {
        let subdir = self.parameter("dir").unwrap_or_default();
        let (root, dir, git) = if self.is_path() {
            let given = physical(&cwd.join(&self.location));
            let repository = given.ancestors().find(|dir| dir.join(".git").exists());
            let in_reach = |dir: &&Path| repository.is_none_or(|root| dir.starts_with(root));
            let has_flake = |dir: &&Path| dir.join("flake.nix").symlink_metadata().is_ok();
            let found = given.ancestors().take_while(in_reach).find(has_flake);
            let dir = found
                .filter(|_| subdir.is_empty() && given.exists())
                .unwrap_or(&given);
            (
                repository.unwrap_or(dir).to_owned(),
                dir.to_owned(),
                repository.is_some(),
            )
        } else {
            let (folder, git) = self.url_folder(cwd)?;
            (folder.clone(), folder, git)
        };
        let pin = self
            .parameter("rev")
            .or_else(|| self.parameter("ref"))
            .filter(|_| git);
        Some(LocalFlake {
            root,
            dir: paths::normalize(&dir.join(subdir)),
            git,
            pin,
        })
    }
}
