//! Splits a variable's values into the entries that `nixkeep diff` compares.

use std::collections::BTreeSet;

use crate::nix::StorePath;
use crate::shell::{Diff, Difference, is_list_name};

/// stdenv makes this flag from the shell's own hash, so it differs between any two shells.
const RANDOM_SEED: &str = "-frandom-seed=";

/// An entry of a list, or the whole of another value.
pub struct Entry {
    /// Without control characters, and without the store's folder and hashes.
    pub text: String,
    /// Equal for two entries that differ only by a package that has another version, or was rebuilt.
    pub key: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Folders between colons, as in PKG_CONFIG_PATH.
    SearchPath,
    /// A program's options, as in NIX_CFLAGS_COMPILE.
    Flags,
    /// Several lines, as in shellHook.
    Lines,
    Whole,
}

fn kind(variable: &Difference) -> Kind {
    let name = variable.name.to_ascii_uppercase();
    let values = || variable.old.iter().chain(&variable.new);
    let has_folders =
        |value: &String| value.contains(':') && value.split(':').all(|it| it.starts_with('/'));
    if values().any(|value| value.trim().contains('\n')) {
        Kind::Lines
    } else if name.contains("FLAGS") {
        Kind::Flags
    } else if is_list_name(&name) || values().any(has_folders) {
        Kind::SearchPath
    } else {
        Kind::Whole
    }
}

pub fn is_list(variable: &Difference) -> bool {
    kind(variable) != Kind::Whole
}

/// The old entries and the new ones, each once, without those that came or went with their package.
pub fn entries(variable: &Difference, diff: &Diff) -> [Vec<Entry>; 2] {
    let kind = kind(variable);
    [&variable.old, &variable.new].map(|value| {
        let texts = value.iter().flat_map(|value| split(value, kind));
        let mut entries = Vec::from_iter(texts.filter_map(|text| entry(&text, kind, diff)));
        let mut seen = BTreeSet::new();
        entries.retain(|entry| seen.insert(entry.key.clone()));
        entries
    })
}

fn entry(full: &str, kind: Kind, diff: &Diff) -> Option<Entry> {
    let mut key = full.to_owned();
    let mut text = String::new();
    for letter in full.chars() {
        if letter.is_control() {
            text.extend(letter.escape_default());
        } else {
            text.push(letter);
        }
    }
    for (path, _) in StorePath::find_all(full) {
        text = text.replace(path.as_str(), &format!("…{}", path.name()));
        let (name, _) = path.name_and_version();
        let mut packages = diff.packages.iter().chain(&diff.rebuilt);
        match packages.find(|it| it.name == name) {
            Some(it) if it.old.is_some() && it.new.is_some() => {
                key = key.replace(path.as_str(), name)
            }
            // Other text says more than which package it names.
            Some(_) if matches!(kind, Kind::SearchPath | Kind::Flags) => return None,
            _ => {}
        }
    }
    Some(Entry { text, key })
}

fn split(value: &str, kind: Kind) -> Vec<String> {
    let mut texts = match kind {
        Kind::SearchPath => value.split(':').map(String::from).collect(),
        Kind::Flags => flags(value),
        Kind::Lines => value.lines().map(String::from).collect(),
        Kind::Whole => vec![format!("\"{value}\"")],
    };
    texts.retain(|text| !text.trim().is_empty() && !text.starts_with(RANDOM_SEED));
    texts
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
