//! The variables in the text of `nixkeep diff`, less what the list of packages explains.

use std::collections::BTreeSet;

use console::Color;

use super::entries::List;
use crate::cli::output::{self, paint};
use crate::nix::StorePath;
use crate::shell::Diff;

/// A variable that differs. `None` is absence.
struct Variable<'a> {
    name: &'a str,
    old: Option<&'a str>,
    new: Option<&'a str>,
}

/// How a variable's difference shows.
enum Shown {
    /// On the line of its name.
    Beside(String),
    /// On lines of their own.
    Below(Vec<String>),
}

/// The names of the packages that the text has listed.
struct Listed<'a> {
    added_or_removed: BTreeSet<&'a str>,
    /// Those with another version, and those that were rebuilt.
    replaced: BTreeSet<&'a str>,
}

/// An entry of a list.
struct Entry {
    text: String,
    /// Equal for two entries that differ only by a replaced package.
    key: String,
}

impl<'a> Listed<'a> {
    fn of(diff: &'a Diff) -> Self {
        let mut added_or_removed = BTreeSet::new();
        let mut replaced = BTreeSet::new();
        for package in diff.packages.iter().chain(&diff.rebuilt) {
            if package.old.is_some() && package.new.is_some() {
                replaced.insert(package.name.as_str());
            } else {
                added_or_removed.insert(package.name.as_str());
            }
        }
        Self {
            added_or_removed,
            replaced,
        }
    }

    /// `text` with just the name of each replaced package in place of its store path.
    fn key(&self, text: &str) -> String {
        let mut key = text.to_owned();
        for (path, _) in StorePath::find_all(text) {
            let (name, _) = path.name_and_version();
            if self.replaced.contains(name) {
                key = key.replace(path.as_str(), name);
            }
        }
        key
    }

    fn names_added_or_removed(&self, text: &str) -> bool {
        let mut paths = StorePath::find_all(text).map(|(path, _)| path);
        paths.any(|path| self.added_or_removed.contains(path.name_and_version().0))
    }

    /// The entries of a list, without those that came or went with their package.
    fn entries(&self, list: List, value: Option<&str>) -> Vec<Entry> {
        let mut texts = list.split(value.unwrap_or_default());
        // A line of a script says more than which package it names.
        if !matches!(list, List::Lines) {
            texts.retain(|text| !self.names_added_or_removed(text));
        }
        let entry = |text: &String| Entry {
            text: shorten(text),
            key: self.key(text),
        };
        texts.iter().map(entry).collect()
    }
}

pub fn lines(diff: &Diff) -> Vec<String> {
    let listed = Listed::of(diff);
    let mut rows = vec![];
    for difference in &diff.variables {
        let variable = Variable {
            name: &difference.name,
            old: difference.old.as_deref(),
            new: difference.new.as_deref(),
        };
        if let Some(shown) = variable.show(&listed) {
            rows.push((variable, shown));
        }
    }
    if rows.is_empty() {
        return vec![];
    }
    let beside = rows.iter().filter(|(_, it)| matches!(it, Shown::Beside(_)));
    let widest = beside.map(|(variable, _)| variable.name.len()).max();
    let mut lines = vec!["  variables:".into()];
    for (variable, shown) in rows {
        let label = variable.label();
        match shown {
            Shown::Beside(text) => {
                let padding = " ".repeat(widest.unwrap_or(0) - variable.name.len());
                let aligned = format!("    {label}{padding} {text}");
                if output::fits(&aligned) {
                    lines.push(aligned);
                } else {
                    lines.push(format!("    {label} {text}"));
                }
            }
            Shown::Below(entries) => {
                lines.push(format!("    {label}"));
                let indented = |entry| output::wrap(&format!("       {entry}"), 9);
                lines.extend(entries.iter().map(indented));
            }
        }
    }
    lines
}

impl Variable<'_> {
    /// The name after a mark, in colour.
    fn label(&self) -> String {
        let name = self.name;
        if self.old.is_none() {
            paint(&format!("+{name}"), Color::Green)
        } else if self.new.is_none() {
            paint(&format!("-{name}"), Color::Red)
        } else {
            paint(&format!(" {name}"), Color::Cyan)
        }
    }

    /// `None` if the packages explain the difference.
    fn show(&self, listed: &Listed) -> Option<Shown> {
        let values = [self.old, self.new].map(Option::unwrap_or_default);
        let Some(list) = List::of(self.name, values) else {
            return self.show_whole(listed);
        };
        let old = listed.entries(list, self.old);
        let new = listed.entries(list, self.new);
        let differing = differing_entries(&old, &new);
        if !differing.is_empty() {
            return Some(Shown::Below(differing));
        }
        if first_of_each(&old) != first_of_each(&new) {
            return Some(Shown::Below(vec!["in another order".into()]));
        }
        None
    }

    fn show_whole(&self, listed: &Listed) -> Option<Shown> {
        let quoted = |value| format!("\"{}\"", shorten(value));
        let old = self.old.map(quoted);
        let new = self.new.map(quoted);
        let mut below = vec![];
        let beside = if old == new {
            // Only a hash differs.
            if self.old.map(|it| listed.key(it)) == self.new.map(|it| listed.key(it)) {
                return None;
            }
            let text = format!("{} (rebuilt)", new.unwrap_or_default());
            below.push(format!("  {text}"));
            text
        } else {
            below.extend(old.as_deref().map(removed));
            below.extend(new.as_deref().map(added));
            Vec::from_iter(old.into_iter().chain(new)).join(" → ")
        };
        if output::fits(&format!("    {} {beside}", self.label())) {
            Some(Shown::Beside(beside))
        } else {
            Some(Shown::Below(below))
        }
    }
}

/// A line for each entry that only one of the lists has.
fn differing_entries(old: &[Entry], new: &[Entry]) -> Vec<String> {
    let gone = only_in(old, new);
    let come = only_in(new, old);
    let mut lines = vec![];
    for text in &gone {
        if !come.contains(text) {
            lines.push(removed(text));
        }
    }
    for text in &come {
        if gone.contains(text) {
            lines.push(format!("  {text} (rebuilt)"));
        } else {
            lines.push(added(text));
        }
    }
    lines
}

/// The texts of the entries that `list` has and `other` lacks, each once.
fn only_in<'a>(list: &'a [Entry], other: &[Entry]) -> Vec<&'a str> {
    let mut known: BTreeSet<&str> = other.iter().map(|entry| entry.key.as_str()).collect();
    let mut texts = vec![];
    for entry in list {
        if known.insert(&entry.key) {
            texts.push(entry.text.as_str());
        }
    }
    texts
}

/// The keys of a list in their order, without repeats.
fn first_of_each(list: &[Entry]) -> Vec<&str> {
    let mut seen = BTreeSet::new();
    let mut keys: Vec<&str> = list.iter().map(|entry| entry.key.as_str()).collect();
    keys.retain(|key| seen.insert(*key));
    keys
}

fn removed(text: &str) -> String {
    format!("{} {}", paint("-", Color::Red), text.trim())
}

fn added(text: &str) -> String {
    format!("{} {}", paint("+", Color::Green), text.trim())
}

/// `text` without control characters, and without the store's folder and hashes.
fn shorten(text: &str) -> String {
    let mut short = String::new();
    for letter in text.chars() {
        if letter.is_control() {
            short.extend(letter.escape_default());
        } else {
            short.push(letter);
        }
    }
    for (path, _) in StorePath::find_all(text) {
        short = short.replace(path.as_str(), &format!("…{}", path.name()));
    }
    short
}
