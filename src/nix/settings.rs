//! Nix's configuration, read without starting Nix.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::user;
use crate::util::{self, files};

/// The settings that can change what an evaluation gives. Others only change how it gets there.
const RELEVANT: [&str; 8] = [
    "system",
    "eval-system",
    "store",
    "nix-path",
    "pure-eval",
    "restrict-eval",
    "flake-registry",
    "accept-flake-config",
];
const MAX_INCLUDE_DEPTH: usize = 8;

/// The relevant settings that the user's configuration sets.
#[derive(Default)]
pub struct Settings {
    pub values: BTreeMap<String, String>,
    /// The files that set any of them.
    pub files: Vec<PathBuf>,
}

fn system_config_dir() -> PathBuf {
    user::path_variable("NIX_CONF_DIR").unwrap_or("/etc/nix".into())
}

fn user_config_dir() -> Option<PathBuf> {
    user::path_variable("NIX_CONFIG_HOME").or_else(|| Some(user::config_home()?.join("nix")))
}

impl Settings {
    pub fn read() -> Self {
        let user_files: Vec<PathBuf> = match util::variable("NIX_USER_CONF_FILES") {
            Some(list) => std::env::split_paths(&list).collect(),
            None => {
                let shared = util::variable("XDG_CONFIG_DIRS").unwrap_or("/etc/xdg".into());
                let shared = std::env::split_paths(&shared).map(|dir| dir.join("nix"));
                user_config_dir()
                    .into_iter()
                    .chain(shared)
                    .map(|dir| dir.join("nix.conf"))
                    .collect()
            }
        };
        let mut settings = Self::default();
        for file in [system_config_dir().join("nix.conf")]
            .iter()
            .chain(user_files.iter().rev())
        {
            settings.read_file(file, 0);
        }
        settings.apply(
            &util::variable("NIX_CONFIG").unwrap_or_default(),
            Path::new(""),
            0,
        );
        settings
    }

    fn read_file(&mut self, file: &Path, depth: usize) {
        if let Ok(bytes) = files::read(file, 1 << 20)
            && depth < MAX_INCLUDE_DEPTH
            && self.apply(
                &String::from_utf8_lossy(&bytes),
                file.parent().unwrap_or(file),
                depth,
            )
        {
            self.files.push(file.into());
        }
    }

    /// Returns whether `text` sets anything relevant.
    fn apply(&mut self, text: &str, dir: &Path, depth: usize) -> bool {
        let mut relevant = false;
        for line in text.lines() {
            let words: Vec<&str> = line
                .split('#')
                .next()
                .unwrap_or("")
                .split_whitespace()
                .collect();
            match words.as_slice() {
                ["include" | "!include", file] => self.read_file(&dir.join(file), depth + 1),
                [name, "=", value @ ..]
                    if RELEVANT.contains(&name.trim_start_matches("extra-")) =>
                {
                    let entry = self
                        .values
                        .entry(name.trim_start_matches("extra-").into())
                        .or_default();
                    let kept = if name.starts_with("extra-") {
                        entry.as_str()
                    } else {
                        ""
                    };
                    *entry = format!("{kept} {}", value.join(" ")).trim().into();
                    relevant = true;
                }
                _ => {}
            }
        }
        relevant
    }

    /// The files that say what a name such as `nixpkgs` means as a flake.
    pub fn registries(&self) -> Vec<PathBuf> {
        let global = self
            .values
            .get("flake-registry")
            .map(PathBuf::from)
            .filter(|path| path.is_absolute());
        let dirs = user_config_dir().into_iter().chain([system_config_dir()]);
        dirs.map(|dir| dir.join("registry.json"))
            .chain(global)
            .collect()
    }

    /// The search path that NIX_PATH gives, and the one that nix.conf gives. Nix versions disagree on
    /// which wins.
    pub fn search_paths(&self) -> [Vec<String>; 2] {
        let configured = self.values.get("nix-path").map_or("", String::as_str);
        [
            split_nix_path(&util::variable("NIX_PATH").unwrap_or_default()),
            configured.split_whitespace().map(String::from).collect(),
        ]
    }
}

/// Where Nix keeps its profiles and roots.
pub fn state_dir() -> PathBuf {
    user::path_variable("NIX_STATE_DIR").unwrap_or("/nix/var/nix".into())
}

/// Where Nix looks for `<name>` last: the channels.
pub fn default_search_path() -> Vec<String> {
    let state = state_dir();
    let state = state.display();
    let own = [
        user::home().map(|home| home.join(".nix-defexpr/channels")),
        user::state_home().map(|dir| dir.join("nix/defexpr/channels")),
    ];
    let own = own
        .into_iter()
        .flatten()
        .map(|dir| dir.to_string_lossy().into_owned());
    own.chain([format!("{state}/profiles/per-user/root/channels")])
        .collect()
}

/// Colons separate entries, except the one after a URL's scheme.
fn split_nix_path(text: &str) -> Vec<String> {
    let mut entries: Vec<String> = vec![];
    for piece in text.split(':').filter(|piece| !piece.is_empty()) {
        let awaits_rest = |entry: &&mut String| {
            let location = entry
                .split_once('=')
                .map_or(entry.as_str(), |(_, location)| location);
            matches!(
                location,
                "channel" | "flake" | "http" | "https" | "file" | "git" | "s3" | "ssh"
            )
        };
        match entries.last_mut().filter(awaits_rest) {
            Some(entry) => *entry = format!("{entry}:{piece}"),
            None => entries.push(piece.into()),
        }
    }
    entries
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_keep_their_colon() {
        let entries = split_nix_path("a=flake:nixpkgs:/x::b=https://h/t.tar.gz:channel:c");
        assert_eq!(
            entries,
            ["a=flake:nixpkgs", "/x", "b=https://h/t.tar.gz", "channel:c"]
        );
    }

    #[test]
    fn only_relevant_settings_count() {
        let mut settings = Settings::default();
        let text = "max-jobs = 3\r\nnix-path = a # b\r\nextra-nix-path = c\n#system = x";
        settings.apply(text, Path::new(""), 0);
        assert_eq!(settings.values, [("nix-path".into(), "a c".into())].into());
    }
}
