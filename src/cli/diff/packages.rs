//! The packages in the text of `nixkeep diff`: a section for each kind of change.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use console::Color;

use super::version;
use crate::cli::output::{self, paint};
use crate::shell::Diff;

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
    fn between(old: Option<&str>, new: Option<&str>) -> Self {
        let Some(old) = old else {
            return Self::Added;
        };
        let Some(new) = new else {
            return Self::Removed;
        };
        if old == new {
            return Self::Rebuilt;
        }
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

struct Row<'a> {
    name: &'a str,
    old: &'a str,
    new: &'a str,
}

pub fn lines(diff: &Diff) -> Vec<String> {
    let mut sections: BTreeMap<Change, Vec<Row>> = BTreeMap::new();
    for package in diff.packages.iter().chain(&diff.rebuilt) {
        let old = package.old.as_deref();
        let new = package.new.as_deref();
        let rows = sections.entry(Change::between(old, new)).or_default();
        rows.push(Row {
            name: &package.name,
            old: old.unwrap_or_default(),
            new: new.unwrap_or_default(),
        });
    }
    let mut lines = vec![];
    for (change, rows) in sections {
        let (title, ..) = change.look();
        lines.push(format!("  {title}:"));
        lines.extend(section(change, &rows));
    }
    lines
}

/// The rows in columns, if the terminal is wide enough for that.
fn section(change: Change, rows: &[Row]) -> Vec<String> {
    let name_width = rows.iter().map(|row| row.name.len()).max().unwrap_or(0);
    let old_width = rows.iter().map(|row| row.old.len()).max().unwrap_or(0);
    let in_columns = |row| line(change, row, name_width, old_width);
    let aligned: Vec<String> = rows.iter().map(in_columns).collect();
    if aligned.iter().all(|line| output::fits(line)) {
        return aligned;
    }
    let wrapped = |row| output::wrap(&line(change, row, 0, 0), 7);
    rows.iter().map(wrapped).collect()
}

fn or_none(version: &str) -> &str {
    if version.is_empty() { "none" } else { version }
}

fn line(change: Change, row: &Row, name_width: usize, old_width: usize) -> String {
    let Row { name, old, new } = *row;
    let (_, mark, colour) = change.look();
    let versions = match change {
        Change::Added | Change::Rebuilt => new.into(),
        Change::Removed => old.into(),
        _ => format!("{:old_width$} → {}", or_none(old), or_none(new)),
    };
    let padding = " ".repeat(name_width.saturating_sub(name.len()));
    let label = paint(&format!("{mark}{name}"), colour);
    let line = format!("    {label}{padding} {versions}");
    line.trim_end().into()
}
