//! `nixkeep status`

use std::process::ExitCode;

use anyhow::Result;
use console::Color;
use serde_json::{Value, json};

use super::output::{self, ago, count, paint, timestamp, wrap};
use super::project::{self, Which};
use crate::cache::{Generation, GenerationDir};
use crate::inputs::Tracking;
use crate::load::{OlderTool, State, Summary};

#[derive(clap::Args)]
pub struct Args {
    /// List everything that is tracked
    #[arg(long)]
    inputs: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    which: Which,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let summaries = args.which.inspect()?;
    let is_fresh = summaries
        .iter()
        .all(|summary| summary.state == State::Fresh);
    if args.json {
        let requests: Vec<Value> = summaries.iter().map(|it| as_json(it, args)).collect();
        output::json(json!({ "fresh": is_fresh, "requests": requests }))?;
    } else {
        output::lines(summaries.iter().flat_map(|it| as_lines(it, args)))?;
    }
    Ok(output::exit_code(is_fresh))
}

fn generations(summary: &Summary) -> Vec<Generation> {
    let dirs = summary.slot.generations();
    dirs.iter().filter_map(GenerationDir::open).collect()
}

fn as_json(summary: &Summary, args: &Args) -> Value {
    let generations = generations(summary);
    let is_current = |generation: &Generation| generation.dir.path == summary.current;
    let current = generations.iter().find(|it| is_current(it));
    let describe = |generation: &Generation| {
        json!({
            "built": timestamp(generation.manifest.built),
            "last_used": timestamp(generation.dir.last_used),
            "environment": generation.manifest.environment,
            "current": is_current(generation),
        })
    };
    let mut value = json!({
        "request": summary.request,
        "project": summary.project.to_string_lossy(),
        "state": summary.state,
        "reasons": summary.reasons,
        "tracking": summary.tracking.as_ref().map(Tracking::name),
        "tracking_warning": summary.tracking.as_ref().and_then(Tracking::warning),
        "older_tools": summary.older_tools,
        "built": current.map(|generation| timestamp(generation.manifest.built)),
        "generations": generations.iter().map(describe).collect::<Vec<_>>(),
    });
    if args.inputs {
        value["inputs"] = json!(summary.inputs);
    }
    value
}

/// Whether no shell has been stored for the request, or none is left.
fn is_new(summary: &Summary) -> bool {
    summary.state != State::Fresh && summary.slot.generations().is_empty()
}

/// The state in words and in colour.
fn verdict(summary: &Summary) -> String {
    let is_exact = summary.tracking == Some(Tracking::Exact);
    let missing = if is_new(summary) {
        paint("not loaded yet", Color::Yellow)
    } else {
        paint("stale", Color::Red)
    };
    match summary.state {
        State::Fresh if is_exact => paint("fresh", Color::Green),
        State::Fresh => paint("fresh, as far as is tracked", Color::Yellow),
        State::Stale => missing,
        State::Building => format!("{missing}, and being evaluated (see `nixkeep log`)"),
        State::Failed => format!("{missing}, and the last evaluation failed (see `nixkeep log`)"),
    }
}

/// Why the request is not fresh, or what to do about it.
fn reasons(summary: &Summary) -> Vec<String> {
    if !is_new(summary) {
        return summary.reasons.clone();
    }
    if summary.state != State::Stale {
        return vec![];
    }
    vec!["run `nixkeep reload` to evaluate its shell now".into()]
}

/// What a fresh shell may still lack.
fn notes(summary: &Summary) -> Vec<String> {
    let mut notes = vec![];
    notes.extend(summary.tracking.as_ref().and_then(Tracking::warning));
    for OlderTool { tool, source } in &summary.older_tools {
        notes.push(format!(
            "{tool} was built from an older copy of the source in {source}: \
             `nixkeep reload` builds it anew"
        ));
    }
    notes
}

fn as_lines(summary: &Summary, args: &Args) -> Vec<String> {
    let heading = format!("{}: {}", project::heading(summary), verdict(summary));
    let mut lines = vec![wrap(&heading, 4)];
    for reason in reasons(summary) {
        lines.push(wrap(&format!("  {reason}"), 4));
    }
    for note in notes(summary) {
        let label = paint("note:", Color::Yellow);
        lines.push(wrap(&format!("  {label} {note}"), 4));
    }

    let generations = generations(summary);
    if !generations.is_empty() {
        lines.push(format!("  {}:", count(generations.len(), "generation")));
    }
    for Generation { dir, manifest, .. } in generations {
        let mark = if dir.path == summary.current {
            '*'
        } else {
            ' '
        };
        let built = format!("  {mark} built {}", timestamp(manifest.built));
        let ages = format!("({}), used {}", ago(manifest.built), ago(dir.last_used));
        if output::is_narrow() {
            lines.extend([built, wrap(&format!("      {ages}"), 6)]);
        } else {
            lines.push(wrap(&format!("{built} {ages}"), 6));
        }
    }

    if args.inputs {
        lines.push(format!("  {}:", count(summary.inputs.len(), "input")));
        for input in &summary.inputs {
            lines.push(format!("    {}", input.description));
        }
    }
    lines
}
