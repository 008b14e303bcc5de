//! The lists that `nixkeep module` and `nixkeep var` print.

use anyhow::Result;
use serde::Serialize;

use super::output;

/// Prints a name and a remark to a line, with the remarks aligned.
pub fn print<'a>(rows: impl Iterator<Item = (&'a str, String)>) -> Result<()> {
    let rows: Vec<_> = rows.collect();
    let widths = rows.iter().map(|(name, _)| name.chars().count());
    let width = widths.max().unwrap_or(0);
    output::lines(rows.iter().map(|(name, remark)| {
        let line = format!("{name:width$}  {remark}");
        line.trim_end().to_owned()
    }))
}

/// Prints the rows as a bare JSON array.
pub fn print_json(rows: &[impl Serialize]) -> Result<()> {
    output::lines([serde_json::to_string_pretty(rows)?])
}
