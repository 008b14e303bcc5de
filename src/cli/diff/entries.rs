//! Splits the value of a variable that is a list into its entries.

use crate::shell::is_list_name;

/// stdenv makes this flag from the shell's own hash, so it differs between any two shells.
const RANDOM_SEED: &str = "-frandom-seed=";

#[derive(Clone, Copy)]
pub enum List {
    /// Folders between colons, as in PKG_CONFIG_PATH.
    SearchPath,
    /// A program's options, as in NIX_CFLAGS_COMPILE.
    Flags,
    /// Several lines, as in shellHook.
    Lines,
}

impl List {
    /// The kind of list that the variable `name` is, if it is one with any of these values.
    pub fn of(name: &str, values: [&str; 2]) -> Option<Self> {
        let name = name.to_ascii_uppercase();
        let has_folders = |value: &&str| {
            value.contains(':') && value.split(':').all(|entry| entry.starts_with('/'))
        };
        if values.iter().any(|value| value.trim().contains('\n')) {
            Some(Self::Lines)
        } else if name.contains("FLAGS") {
            Some(Self::Flags)
        } else if is_list_name(&name) || values.iter().any(has_folders) {
            Some(Self::SearchPath)
        } else {
            None
        }
    }

    pub fn split(self, value: &str) -> Vec<String> {
        let mut entries = match self {
            Self::SearchPath => value.split(':').map(String::from).collect(),
            Self::Flags => flags(value),
            Self::Lines => value.lines().map(String::from).collect(),
        };
        entries.retain(|entry| !entry.trim().is_empty() && !entry.starts_with(RANDOM_SEED));
        entries
    }
}

/// The words of `value`. A path stays with the option before it, as in `-isystem /usr/include`.
fn flags(value: &str) -> Vec<String> {
    let mut flags: Vec<String> = vec![];
    for word in value.split_whitespace() {
        if word.starts_with(['/', '$'])
            && let Some(option) = flags.last_mut()
            && option.starts_with('-')
            && !option.contains(['/', '='])
        {
            *option += &format!(" {word}");
        } else {
            flags.push(word.into());
        }
    }
    flags
}
