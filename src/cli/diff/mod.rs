//! `nixkeep diff`

mod entries;
mod packages;
mod variables;
mod version;

use anyhow::Result;
use console::Color;
use indicatif::HumanBytes;
use serde::Serialize;
use serde_json::{Value, json};

use super::args::Format;
use super::{output, project};
use crate::load::Summary;
use crate::nix::{Environment, Nix, StorePath};
use crate::shell::Diff;
use crate::util::BestEffort;

/// The bytes that each of the two shells takes up, with all that it refers to.
#[derive(Serialize)]
struct ClosureSize {
    old: u64,
    new: u64,
}

pub fn run(format: Format, which: &project::Which) -> Result<()> {
    let summaries = which.inspect()?;
    if !format.json {
        return output::lines(summaries.iter().flat_map(as_lines));
    }
    let requests: Vec<Value> = summaries.iter().map(as_json).collect();
    output::json(json!({ "requests": requests }))
}

/// How the generation that was loaded last differs from the one that was loaded before it.
/// The size is `None` if Nix could not say.
fn compare(summary: &Summary) -> Option<(Diff, Option<ClosureSize>)> {
    let generations = summary.slot.generations();
    let mut shells = generations.iter().filter_map(|dir| {
        let path = dir.open()?.manifest.environment;
        let environment = Environment::read(&path).best_effort("read a generation")?;
        Some((path, environment))
    });
    let (new_path, new) = shells.next()?;
    let (old_path, old) = shells.next()?;
    let closure_size = measure(old_path, new_path).best_effort("measure the closures");
    Some((Diff::between(&old, &new), closure_size))
}

fn measure(old: StorePath, new: StorePath) -> Result<ClosureSize> {
    let nix = Nix::find()?;
    Ok(ClosureSize {
        old: nix.closure_size([old])?,
        new: nix.closure_size([new])?,
    })
}

fn as_json(summary: &Summary) -> Value {
    let comparison = compare(summary);
    let has_previous = comparison.is_some();
    let (diff, closure_size) = comparison.unwrap_or_default();
    json!({
        "request": summary.request,
        "has_previous": has_previous,
        "packages": diff.packages,
        "rebuilt": diff.rebuilt,
        "variables": diff.variables,
        "closure_size": closure_size,
    })
}

fn as_lines(summary: &Summary) -> Vec<String> {
    let heading = project::heading(summary);
    let only = |remark: &str| vec![output::wrap(&format!("{heading}: {remark}"), 2)];
    let Some((diff, closure_size)) = compare(summary) else {
        return only("there is no previous generation to compare with");
    };
    let mut differences = packages::lines(&diff);
    differences.extend(variables::lines(&diff));
    let has_same_size = closure_size.as_ref().is_none_or(|it| it.old == it.new);
    if differences.is_empty() && has_same_size {
        return only("no difference from the previous generation");
    }
    let mut lines = vec![format!("{heading}:")];
    lines.extend(differences);
    lines.extend(closure_size.as_ref().map(size_line));
    lines
}

fn size_line(size: &ClosureSize) -> String {
    let old = HumanBytes(size.old);
    let new = HumanBytes(size.new);
    let change = HumanBytes(size.new.abs_diff(size.old));
    let change = if size.new > size.old {
        output::paint(&format!("(+{change})"), Color::Yellow)
    } else if size.new < size.old {
        output::paint(&format!("(-{change})"), Color::Green)
    } else {
        return format!("  closure size: {new}, as before");
    };
    let line = format!("  closure size: {old} → {new} {change}");
    if output::fits(&line) {
        return line;
    }
    format!("  closure size: {change}\n     {old} → {new}")
}
