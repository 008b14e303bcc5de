//! `nixkeep diff`

use anyhow::Result;
use serde_json::{Value, json};

use super::args::Format;
use super::{output, project};
use crate::load::Report;
use crate::nix::{Environment, StorePath};
use crate::shell::Diff;

/// Of a value, in the text form.
const MAX_WIDTH: usize = 60;

pub fn run(format: Format) -> Result<()> {
    let reports = project::inspect()?;
    if !format.json {
        return output::lines(reports.iter().flat_map(as_lines));
    }
    let describe = |report: &Report| {
        let diff = since_previous(report);
        let has_previous = diff.is_some();
        let Diff {
            packages,
            variables,
        } = diff.unwrap_or_default();
        json!({ "request": report.request, "has_previous": has_previous, "packages": packages, "variables": variables })
    };
    output::json(json!({ "requests": reports.iter().map(describe).collect::<Vec<Value>>() }))
}

/// Between the generation that was loaded last and the one that was loaded before it.
fn since_previous(report: &Report) -> Option<Diff> {
    let stored = report.slot().generations();
    let mut environments = stored
        .iter()
        .filter_map(|stored| Environment::read(&stored.open()?.manifest.environment).ok());
    let new = environments.next()?;
    Some(Diff::between(&environments.next()?, &new))
}

/// Without the store's folder and hashes, which would fill the line.
fn shorten(value: &str) -> String {
    let paths = StorePath::find_all(value).map(|(path, _)| path);
    let value = paths.fold(value.to_owned(), |value, path| {
        value.replace(path.as_str(), &format!("…{}", path.name()))
    });
    console::truncate_str(&format!("{value:?}"), MAX_WIDTH, "…").into()
}

fn as_lines(report: &Report) -> Vec<String> {
    let heading = project::heading(report);
    let Some(diff) = since_previous(report) else {
        return vec![format!(
            "{heading}: there is no previous generation to compare with"
        )];
    };
    let mut lines = vec![];
    if !diff.packages.is_empty() {
        lines.push("  packages:".into());
        lines.extend(
            diff.packages
                .iter()
                .map(|package| format!("    {}", package.line(str::to_owned))),
        );
    }
    if !diff.variables.is_empty() {
        lines.push("  variables:".into());
        lines.extend(diff.variables.iter().map(|variable| {
            let looks_the_same =
                variable.old.as_deref().map(shorten) == variable.new.as_deref().map(shorten);
            if looks_the_same {
                format!("    {} changed", variable.name)
            } else {
                format!("    {}", variable.line(shorten))
            }
        }));
    }
    lines.insert(
        0,
        format!(
            "{heading}:{}",
            if lines.is_empty() {
                " no difference from the previous generation"
            } else {
                ""
            }
        ),
    );
    lines
}
