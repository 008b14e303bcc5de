//! `nixkeep status`

use std::process::ExitCode;

use anyhow::Result;
use console::Color;
use serde_json::{Value, json};

use super::output::{self, ago, count, paint, timestamp};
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
    if is_fresh {
        Ok(ExitCode::SUCCESS)
    } else {
        Ok(ExitCode::FAILURE)
    }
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

/// The state in words and in colour.
fn verdict(report: &Report) -> String {
    let is_exact = report.tracking == Some(Tracking::Exact);
    let red = |text| paint(text, Color::Red);
    match report.state {
        State::Fresh if is_exact => paint("fresh", Color::Green),
        State::Fresh => paint("fresh, as far as is tracked", Color::Green),
        State::Stale => red("stale"),
        State::Building => red("stale, and being evaluated (see `nixkeep log`)"),
        State::Failed => red("stale, and the last evaluation failed (see `nixkeep log`)"),
    }
}

fn as_lines(report: &Report, args: &Args) -> Vec<String> {
    let mut lines = vec![format!("{}: {}", project::heading(report), verdict(report))];
    let mut remarks = report.reasons.clone();
    remarks.extend(report.tracking.as_ref().and_then(Tracking::warning));
    for OlderTool { tool, source } in &report.older_tools {
        remarks.push(format!(
            "{tool} was built from an older copy of the source in {source}: \
             `nixkeep reload` builds it anew"
        ));
    }
    for remark in remarks {
        lines.push(format!("  {remark}"));
    }

    let generations = generations(report);
    if !generations.is_empty() {
        lines.push(format!("  {}:", count(generations.len(), "generation")));
    }
    for Generation { dir, manifest, .. } in generations {
        let mark = if dir.path == report.current { '*' } else { ' ' };
        let built = format!("{} ({})", timestamp(manifest.built), ago(manifest.built));
        let used = ago(dir.last_used);
        lines.push(format!("  {mark} built {built}, used {used}"));
    }

    if args.inputs {
        lines.push(format!("  {}:", count(report.inputs.len(), "input")));
        for input in &report.inputs {
            lines.push(format!("    {}", input.description));
        }
    }
    lines
}
