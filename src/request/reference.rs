//! Flake references, as far as finding a local flake's files needs.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use crate::util::paths::{self, physical};

const ESCAPED_IN_URL: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_');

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
    pub is_git: bool,
    /// The ref or revision that Nix reads instead of the work tree.
    pub pin: Option<String>,
}

impl LocalFlake {
    /// The checkout through which Nix sees the flake's files.
    pub fn repo(&self) -> Option<&Path> {
        if self.is_git { Some(&self.root) } else { None }
    }
}

/// `path` as it stands in a URL.
pub fn encode(path: &Path) -> String {
    percent_encode(path.as_os_str().as_bytes(), ESCAPED_IN_URL).to_string()
}

/// The way from `here` to `folder`, as a bare path.
pub fn bare_path(here: &Path, folder: &Path) -> String {
    let path = Path::new(".").join(paths::relative(here, folder));
    path.to_string_lossy().trim_end_matches('/').to_owned()
}

/// The path in what follows a URL's scheme.
pub fn url_path(after_scheme: &str, dir: &Path) -> PathBuf {
    let text = after_scheme.strip_prefix("//").unwrap_or(after_scheme);
    let bytes: Vec<u8> = percent_decode_str(text).collect();
    let decoded = dir.join(OsStr::from_bytes(&bytes));
    // Nix 2.8 does not decode.
    if decoded.exists() {
        decoded
    } else {
        dir.join(text)
    }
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
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        Self {
            location,
            query: pairs.map(String::from).collect(),
            fragment: fragment.into(),
        }
    }

    pub fn text(&self) -> String {
        let mut text = self.location.clone();
        if !self.query.is_empty() {
            text += &format!("?{}", self.query.join("&"));
        }
        if !self.fragment.is_empty() {
            text += &format!("#{}", self.fragment);
        }
        text
    }

    pub fn parameter(&self, name: &str) -> Option<String> {
        let mut pairs = self.query.iter().filter_map(|pair| pair.split_once('='));
        let (_, value) = pairs.find(|(key, _)| *key == name)?;
        Some(percent_decode_str(value).decode_utf8_lossy().into_owned())
    }

    pub fn remove_parameter(&mut self, name: &str) {
        let start = format!("{name}=");
        self.query.retain(|pair| !pair.starts_with(&start));
    }

    /// The same local reference, with the relative path `folder` in place of the one that it names.
    pub fn at(&self, folder: &str) -> Self {
        let mut moved = self.clone();
        moved.location = if self.location.starts_with("path:") {
            format!("path:{folder}")
        } else {
            folder.into()
        };
        moved
    }

    /// The reference as it would be written in `root`, if it names a folder in there.
    pub fn text_within(&self, root: &Path, here: &Path) -> Option<String> {
        let flake = self.locate(here)?;
        let (scheme, folder) = match self.location.split_once(':') {
            Some((scheme, _)) if !self.is_path() => (format!("{scheme}:"), flake.root),
            _ => (String::new(), physical(&here.join(&self.location))),
        };
        if !folder.starts_with(root) || !folder.is_dir() {
            return None;
        }
        let mut within = self.clone();
        within.location = scheme + &bare_path(root, &folder);
        Some(within.text())
    }

    /// Whether a hash fixes what the reference stands for.
    pub fn is_fixed(&self) -> bool {
        self.parameter("rev").is_some() || self.parameter("narHash").is_some()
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

    /// Finds the flake as Nix will, from the folder `here`. `None` if it is not local.
    pub fn locate(&self, here: &Path) -> Option<LocalFlake> {
        let mut flake = if self.is_path() {
            self.search_upwards(here)
        } else {
            let (scheme, rest) = self.location.split_once(':')?;
            if !matches!(scheme, "path" | "git+file") {
                return None;
            }
            let root = physical(&url_path(rest, here));
            LocalFlake {
                dir: root.clone(),
                root,
                is_git: scheme == "git+file",
                pin: None,
            }
        };
        if let Some(subfolder) = self.parameter("dir") {
            flake.dir = paths::normalize(&flake.dir.join(subfolder));
        }
        if flake.is_git {
            flake.pin = self.parameter("rev").or_else(|| self.parameter("ref"));
        }
        Some(flake)
    }

    /// Nix looks for flake.nix in the folders above a bare path too, up to the top of the repository.
    fn search_upwards(&self, here: &Path) -> LocalFlake {
        let given = physical(&here.join(&self.location));
        let repository = given.ancestors().find(|dir| dir.join(".git").exists());
        let mut dir = given.as_path();
        if self.parameter("dir").is_none() && given.exists() {
            let is_in_reach = |dir: &&Path| repository.is_none_or(|root| dir.starts_with(root));
            let has_flake = |dir: &&Path| dir.join("flake.nix").symlink_metadata().is_ok();
            let mut folders = given.ancestors().take_while(is_in_reach);
            dir = folders.find(has_flake).unwrap_or(dir);
        }
        LocalFlake {
            root: repository.unwrap_or(dir).to_owned(),
            dir: dir.to_owned(),
            is_git: repository.is_some(),
            pin: None,
        }
    }
}
