//! The packages in the text of `nixkeep diff`: a section for each kind of change.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use console::Color;

use super::version;
use crate::cli::output::{self, paint};
use crate::shell::{Diff, Difference};

/// What happened to a package. The sections come in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Upgraded,
    Downgraded,
    /// Its versions differ in a way that is neither up nor down.
    Changed,
    Added,
    Removed,
    Rebuilt,
}

impl Change {
    fn of(package: &Difference) -> Self {
        let (old, new) = match (&package.old, &package.new) {
            (None, _) => return Self::Added,
            (_, None) => return Self::Removed,
            (old, new) if old == new => return Self::Rebuilt,
            (Some(old), Some(new)) => (old, new),
        };
        let is_one_version = |versions: &str| !versions.is_empty() && !versions.contains(',');
        if !is_one_version(old) || !is_one_version(new) {
            return Self::Changed;
        }
        match version::compare(old, new) {
            Ordering::Less => Self::Upgraded,
            Ordering::Greater => Self::Downgraded,
            Ordering::Equal => Self::Changed,
        }
    }

    /// The section's title, the mark before each name, and the colour of both.
    fn look(self) -> (&'static str, char, Color) {
        match self {
            Self::Upgraded => ("upgraded", ' ', Color::Cyan),
            Self::Downgraded => ("downgraded", ' ', Color::Yellow),
            Self::Changed => ("other versions", ' ', Color::Magenta),
            Self::Added => ("added", '+', Color::Green),
            Self::Removed => ("removed", '-', Color::Red),
            Self::Rebuilt => ("rebuilt at the same version", ' ', Color::Blue),
        }
    }
}

pub fn lines(diff: &Diff) -> Vec<String> {
    let mut sections: BTreeMap<Change, Vec<&Difference>> = BTreeMap::new();
    for package in diff.packages.iter().chain(&diff.rebuilt) {
        sections
            .entry(Change::of(package))
            .or_default()
            .push(package);
    }
    let mut lines = vec![];
    for (change, packages) in sections {
        let (title, ..) = change.look();
        lines.push(format!("  {title}:"));
        lines.extend(section(change, &packages));
    }
    lines
}

/// The packages in columns, if the terminal is wide enough for that.
fn section(change: Change, packages: &[&Difference]) -> Vec<String> {
    let name_width = packages.iter().map(|it| it.name.len()).max().unwrap_or(0);
    let old_versions = packages.iter().flat_map(|it| &it.old);
    let old_width = old_versions.map(String::len).max().unwrap_or(0);
    let in_columns = |it: &&Difference| line(change, it, name_width, old_width);
    let aligned: Vec<String> = packages.iter().map(in_columns).collect();
    if aligned.iter().all(|line| output::fits(line)) {
        return aligned;
    }
    let wrapped = |it: &&Difference| output::wrap(&line(change, it, 0, 0), 7);
    packages.iter().map(wrapped).collect()
}

fn or_none(version: &str) -> &str {
    if version.is_empty() { "none" } else { version }
}

fn line(change: Change, package: &Difference, name_width: usize, old_width: usize) -> String {
    let Difference { name, old, new } = package;
    let (_, mark, colour) = change.look();
    let versions = match (old, new) {
        (Some(old), Some(new)) if old != new => {
            format!("{:old_width$} → {}", or_none(old), or_none(new))
        }
        _ => new.clone().or(old.clone()).unwrap_or_default(),
    };
    let padding = " ".repeat(name_width.saturating_sub(name.len()));
    let label = paint(&format!("{mark}{name}"), colour);
    let line = format!("    {label}{padding} {versions}");
    line.trim_end().into()
}
