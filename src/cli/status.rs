//! `nixkeep status`

use std::process::ExitCode;

use anyhow::Result;
use console::Color;
use serde_json::{Value, json};

use super::output::{self, ago, count, paint, timestamp, wrap};
use super::project;
use crate::cache::{Generation, GenerationDir};
use crate::inputs::Tracking;
use crate::load::{OlderTool, Report, State};

#[derive(clap::Args)]
pub struct Args {
    /// List everything that is tracked
    #[arg(long)]
    inputs: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let reports = project::inspect()?;
    let is_fresh = reports.iter().all(|report| report.state == State::Fresh);
    if args.json {
        let requests: Vec<Value> = reports.iter().map(|it| as_json(it, args)).collect();
        output::json(json!({ "fresh": is_fresh, "requests": requests }))?;
    } else {
        output::lines(reports.iter().flat_map(|it| as_lines(it, args)))?;
    }
    Ok(output::exit_code(is_fresh))
}

fn generations(report: &Report) -> Vec<Generation> {
    let dirs = report.slot().generations();
    dirs.iter().filter_map(GenerationDir::open).collect()
}

fn as_json(report: &Report, args: &Args) -> Value {
    let generations = generations(report);
    let is_current = |generation: &Generation| generation.dir.path == report.current;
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
        "request": report.request,
        "project": report.project.to_string_lossy(),
        "state": report.state,
        "reasons": report.reasons,
        "tracking": report.tracking.as_ref().map(Tracking::name),
        "tracking_warning": report.tracking.as_ref().and_then(Tracking::warning),
        "older_tools": report.older_tools,
        "built": current.map(|generation| timestamp(generation.manifest.built)),
        "generations": generations.iter().map(describe).collect::<Vec<_>>(),
    });
    if args.inputs {
        value["inputs"] = json!(report.inputs);
    }
    value
}

/// Whether no shell has been stored for the request, or none is left.
fn is_new(report: &Report) -> bool {
    report.state != State::Fresh && report.slot().generations().is_empty()
}

/// The state in words and in colour.
fn verdict(report: &Report) -> String {
    let is_exact = report.tracking == Some(Tracking::Exact);
    let missing = if is_new(report) {
        paint("not loaded yet", Color::Yellow)
    } else {
        paint("stale", Color::Red)
    };
    match report.state {
        State::Fresh if is_exact => paint("fresh", Color::Green),
        State::Fresh => paint("fresh, as far as is tracked", Color::Yellow),
        State::Stale => missing,
        State::Building => format!("{missing}, and being evaluated (see `nixkeep log`)"),
        State::Failed => format!("{missing}, and the last evaluation failed (see `nixkeep log`)"),
    }
}

/// Why the request is not fresh, or what to do about it.
fn reasons(report: &Report) -> Vec<String> {
    if !is_new(report) {
        return report.reasons.clone();
    }
    if report.state != State::Stale {
        return vec![];
    }
    vec!["run `nixkeep reload` to evaluate its shell now".into()]
}

/// What a fresh shell may still lack.
fn notes(report: &Report) -> Vec<String> {
    let mut notes = vec![];
    notes.extend(report.tracking.as_ref().and_then(Tracking::warning));
    for OlderTool { tool, source } in &report.older_tools {
        notes.push(format!(
            "{tool} was built from an older copy of the source in {source}: \
             `nixkeep reload` builds it anew"
        ));
    }
    notes
}

fn as_lines(report: &Report, args: &Args) -> Vec<String> {
    let heading = format!("{}: {}", project::heading(report), verdict(report));
    let mut lines = vec![wrap(&heading, 4)];
    for reason in reasons(report) {
        lines.push(wrap(&format!("  {reason}"), 4));
    }
    for note in notes(report) {
        let label = paint("note:", Color::Yellow);
        lines.push(wrap(&format!("  {label} {note}"), 4));
    }

    let generations = generations(report);
    if !generations.is_empty() {
        lines.push(format!("  {}:", count(generations.len(), "generation")));
    }
    for Generation { dir, manifest, .. } in generations {
        let mark = if dir.path == report.current { '*' } else { ' ' };
        let built = format!("  {mark} built {}", timestamp(manifest.built));
        let ages = format!("({}), used {}", ago(manifest.built), ago(dir.last_used));
        if output::is_narrow() {
            lines.extend([built, wrap(&format!("      {ages}"), 6)]);
        } else {
            lines.push(wrap(&format!("{built} {ages}"), 6));
        }
    }

    if args.inputs {
        lines.push(format!("  {}:", count(report.inputs.len(), "input")));
        for input in &report.inputs {
            lines.push(format!("    {}", input.description));
        }
    }
    lines
}
