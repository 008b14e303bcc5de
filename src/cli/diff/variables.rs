//! The variables in the text of `nixkeep diff`, less what the list of packages explains.

use std::collections::BTreeSet;

use console::Color;

use super::entries::{Entry, entries, is_list};
use crate::cli::output::{self, paint};
use crate::shell::{Diff, Difference};

/// A variable's difference, as it shows.
struct Row {
    /// The name after a mark, in colour.
    label: String,
    /// For the line of the name, if it is no list and there is room.
    beside: Option<String>,
    below: Vec<String>,
}

pub fn lines(diff: &Diff) -> Vec<String> {
    let rows = Vec::from_iter(diff.variables.iter().filter_map(|it| row(it, diff)));
    let width = |row: &Row| console::measure_text_width(&row.label);
    let widest = rows
        .iter()
        .filter(|row| row.beside.is_some())
        .map(width)
        .max();
    let mut lines = Vec::from_iter(rows.first().map(|_| "  variables:".into()));
    for row in &rows {
        let label = &row.label;
        if let Some(text) = &row.beside {
            let padding = " ".repeat(widest.unwrap_or(0) - width(row));
            let aligned = format!("    {label}{padding} {text}");
            lines.push(if output::fits(&aligned) {
                aligned
            } else {
                format!("    {label} {text}")
            });
        } else {
            lines.push(format!("    {label}"));
            let indent = |line| output::wrap(&format!("       {line}"), 9);
            lines.extend(row.below.iter().map(indent));
        }
    }
    lines
}

/// `None` if the packages explain the difference.
fn row(variable: &Difference, diff: &Diff) -> Option<Row> {
    let name = &variable.name;
    let label = match (&variable.old, &variable.new) {
        (None, _) => paint(&format!("+{name}"), Color::Green),
        (_, None) => paint(&format!("-{name}"), Color::Red),
        _ => paint(&format!(" {name}"), Color::Cyan),
    };
    let [old, new] = entries(variable, diff);
    let old_keys = old.iter().map(|it| &it.key);
    if old_keys.eq(new.iter().map(|it| &it.key)) {
        return None;
    }
    let (gone, come) = (only_in(&old, &new), only_in(&new, &old));
    let mut below = vec![];
    for text in gone.iter().filter(|text| !come.contains(text)) {
        below.push(format!("{} {}", paint("-", Color::Red), text.trim()));
    }
    for text in &come {
        // Where the texts are equal, only a hash differs.
        below.push(if gone.contains(text) {
            format!("  {text} (rebuilt)")
        } else {
            format!("{} {}", paint("+", Color::Green), text.trim())
        });
    }
    if below.is_empty() {
        below.push("in another order".into());
    }
    let beside = if gone == come {
        below[0].trim().into()
    } else {
        [gone, come].concat().join(" → ")
    };
    let has_room = !is_list(variable) && output::fits(&format!("    {label} {beside}"));
    Some(Row {
        label,
        beside: has_room.then_some(beside),
        below,
    })
}

/// The texts of the entries that `list` has and `other` lacks.
fn only_in<'a>(list: &'a [Entry], other: &[Entry]) -> Vec<&'a str> {
    let known = BTreeSet::from_iter(other.iter().map(|entry| &entry.key));
    let unknown = list.iter().filter(|entry| !known.contains(&entry.key));
    unknown.map(|entry| entry.text.as_str()).collect()
}
