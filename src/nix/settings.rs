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
const URL_SCHEMES: [&str; 8] = [
    "channel", "flake", "http", "https", "file", "git", "s3", "ssh",
];
const MAX_INCLUDE_DEPTH: usize = 8;

/// What the configuration files and NIX_CONFIG set.
#[derive(Default)]
pub struct Settings {
    pub values: BTreeMap<String, String>,
    /// The files that set any relevant setting.
    pub files: Vec<PathBuf>,
}

fn system_config_dir() -> PathBuf {
    user::path_variable("NIX_CONF_DIR").unwrap_or("/etc/nix".into())
}

pub fn system_config_file() -> PathBuf {
    system_config_dir().join("nix.conf")
}

fn user_config_dir() -> Option<PathBuf> {
    user::path_variable("NIX_CONFIG_HOME").or_else(|| Some(user::config_home()?.join("nix")))
}

/// The user's configuration files. The first one wins.
fn user_config_files() -> Vec<PathBuf> {
    if let Some(list) = util::variable("NIX_USER_CONF_FILES") {
        return std::env::split_paths(&list).collect();
    }
    let shared = util::variable("XDG_CONFIG_DIRS").unwrap_or("/etc/xdg".into());
    let mut dirs = Vec::from_iter(user_config_dir());
    dirs.extend(std::env::split_paths(&shared).map(|dir| dir.join("nix")));
    dirs.iter().map(|dir| dir.join("nix.conf")).collect()
}

impl Settings {
    /// The settings that can change a shell.
    pub fn read() -> Self {
        Self::all().only_relevant()
    }

    fn only_relevant(mut self) -> Self {
        let is_relevant = |name: &str| RELEVANT.contains(&name);
        self.values.retain(|name, _| is_relevant(name));
        self
    }

    pub fn all() -> Self {
        let mut settings = Self::of_system();
        for file in user_config_files().iter().rev() {
            settings.read_file(file, 0);
        }
        let from_variable = util::variable("NIX_CONFIG").unwrap_or_default();
        settings.apply(&from_variable, Path::new(""), 0);
        settings
    }

    /// All that the system's configuration alone sets, which is what a daemon goes by.
    pub fn of_system() -> Self {
        let mut settings = Self::default();
        settings.read_file(&system_config_file(), 0);
        settings
    }

    /// Empty if it is not set.
    pub fn get(&self, setting: &str) -> &str {
        self.values.get(setting).map_or("", String::as_str)
    }

    fn read_file(&mut self, file: &Path, depth: usize) {
        if depth >= MAX_INCLUDE_DEPTH {
            return;
        }
        // Most of these files do not exist.
        let Ok(bytes) = files::read(file, 1 << 20) else {
            return;
        };
        let dir = file.parent().unwrap_or(file);
        let is_relevant = self.apply(&String::from_utf8_lossy(&bytes), dir, depth);
        if is_relevant {
            self.files.push(file.into());
        }
    }

    /// Returns whether `text` sets anything relevant.
    fn apply(&mut self, text: &str, dir: &Path, depth: usize) -> bool {
        let mut is_relevant = false;
        for line in text.lines() {
            let code = line.split('#').next().unwrap_or_default();
            let words: Vec<&str> = code.split_whitespace().collect();
            match words.as_slice() {
                ["include" | "!include", file] => self.read_file(&dir.join(file), depth + 1),
                [name, "=", value @ ..] => is_relevant |= self.set(name, &value.join(" ")),
                _ => {}
            }
        }
        is_relevant
    }

    /// Returns whether the setting is a relevant one. With `extra-` before its name, `value` is added.
    fn set(&mut self, name: &str, value: &str) -> bool {
        let setting = name.trim_start_matches("extra-");
        let entry = self.values.entry(setting.into()).or_default();
        if setting == name {
            entry.clear();
        }
        *entry = format!("{entry} {value}").trim().into();
        RELEVANT.contains(&setting)
    }

    /// The files that say what a name such as `nixpkgs` means as a flake.
    pub fn registries(&self) -> Vec<PathBuf> {
        let dirs = user_config_dir().into_iter().chain([system_config_dir()]);
        let mut files: Vec<PathBuf> = dirs.map(|dir| dir.join("registry.json")).collect();
        let global = Path::new(self.get("flake-registry"));
        if global.is_absolute() {
            files.push(global.into());
        }
        files
    }

    /// The search path that NIX_PATH gives, and the one that nix.conf gives. Nix versions disagree on
    /// which wins.
    pub fn search_paths(&self) -> [Vec<String>; 2] {
        let configured = self.get("nix-path");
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
    let mut dirs = vec![];
    dirs.extend(user::home().map(|home| home.join(".nix-defexpr/channels")));
    dirs.extend(user::state_home().map(|dir| dir.join("nix/defexpr/channels")));
    dirs.push(state_dir().join("profiles/per-user/root/channels"));
    dirs.iter()
        .map(|dir| dir.to_string_lossy().into())
        .collect()
}

/// Whether an entry of a search path, so far, is only the scheme of a URL.
fn is_only_scheme(entry: &str) -> bool {
    let location = entry.split_once('=').map_or(entry, |(_, rest)| rest);
    URL_SCHEMES.contains(&location)
}

/// Colons separate entries, except the one after a URL's scheme.
fn split_nix_path(text: &str) -> Vec<String> {
    let mut entries: Vec<String> = vec![];
    for piece in text.split(':').filter(|piece| !piece.is_empty()) {
        match entries.last_mut() {
            Some(entry) if is_only_scheme(entry) => *entry = format!("{entry}:{piece}"),
            _ => entries.push(piece.into()),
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
        let values = settings.only_relevant().values;
        assert_eq!(values, [("nix-path".into(), "a c".into())].into());
    }
}
