//! `nixkeep diff`

use anyhow::Result;
use serde_json::{Value, json};

use super::args::Format;
use super::{output, project};
use crate::load::Report;
use crate::nix::{Environment, StorePath};
use crate::shell::Diff;
use crate::util::BestEffort;

/// The most columns that a value takes up in the text.
const MAX_WIDTH: usize = 60;

pub fn run(format: Format) -> Result<()> {
    let reports = project::inspect()?;
    if !format.json {
        return output::lines(reports.iter().flat_map(as_lines));
    }
    let requests: Vec<Value> = reports.iter().map(as_json).collect();
    output::json(json!({ "requests": requests }))
}

fn as_json(report: &Report) -> Value {
    let diff = since_previous(report);
    let has_previous = diff.is_some();
    let diff = diff.unwrap_or_default();
    json!({
        "request": report.request,
        "has_previous": has_previous,
        "packages": diff.packages,
        "variables": diff.variables,
    })
}

/// How the generation that was loaded last differs from the one that was loaded before it.
fn since_previous(report: &Report) -> Option<Diff> {
    let generations = report.slot().generations();
    let mut environments = generations.iter().filter_map(|dir| {
        let path = dir.open()?.manifest.environment;
        Environment::read(&path).best_effort("read a generation")
    });
    let new = environments.next()?;
    let old = environments.next()?;
    Some(Diff::between(&old, &new))
}

/// A value in quotes, without the store's folder and hashes, which would fill the line.
fn shorten(value: &str) -> String {
    let mut short = value.to_owned();
    for (path, _) in StorePath::find_all(value) {
        short = short.replace(path.as_str(), &format!("…{}", path.name()));
    }
    console::truncate_str(&format!("{short:?}"), MAX_WIDTH, "…").into()
}

fn as_lines(report: &Report) -> Vec<String> {
    let heading = project::heading(report);
    let Some(diff) = since_previous(report) else {
        return vec![format!(
            "{heading}: there is no previous generation to compare with"
        )];
    };
    if diff.packages.is_empty() && diff.variables.is_empty() {
        return vec![format!(
            "{heading}: no difference from the previous generation"
        )];
    }
    let mut lines = vec![format!("{heading}:")];
    if !diff.packages.is_empty() {
        lines.push("  packages:".into());
    }
    for package in &diff.packages {
        lines.push(format!("    {}", package.line(str::to_owned)));
    }
    if !diff.variables.is_empty() {
        lines.push("  variables:".into());
    }
    for variable in &diff.variables {
        if variable.old.as_deref().map(shorten) == variable.new.as_deref().map(shorten) {
            lines.push(format!("    {} changed", variable.name));
        } else {
            lines.push(format!("    {}", variable.line(shorten)));
        }
    }
    lines
}
