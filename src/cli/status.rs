//! `nixkeep status`

use std::process::ExitCode;

use anyhow::Result;
use serde_json::{Value, json};

use super::args::Format;
use super::output::{self, ago, timestamp};
use super::{exit_code, project};
use crate::cache::{Generation, Stored};
use crate::load::{Report, State};

pub fn run(with_inputs: bool, format: Format) -> Result<ExitCode> {
    let reports = project::inspect()?;
    let is_fresh = reports.iter().all(|report| report.state == State::Fresh);
    if format.json {
        let requests: Vec<Value> = reports
            .iter()
            .map(|report| as_json(report, with_inputs))
            .collect();
        output::json(json!({ "fresh": is_fresh, "requests": requests }))?;
    } else {
        output::lines(
            reports
                .iter()
                .flat_map(|report| as_lines(report, with_inputs)),
        )?;
    }
    Ok(exit_code(is_fresh))
}

fn generations(report: &Report) -> Vec<Generation> {
    report
        .slot()
        .generations()
        .iter()
        .filter_map(Stored::open)
        .collect()
}

fn as_json(report: &Report, with_inputs: bool) -> Value {
    let generations = generations(report);
    let is_current = |generation: &&Generation| generation.stored.dir == report.current;
    let describe = |generation: &Generation| {
        json!({
            "built": timestamp(generation.manifest.built),
            "last_used": timestamp(generation.stored.last_used),
            "environment": generation.manifest.environment,
            "current": is_current(&generation),
        })
    };
    let mut value = json!({
        "request": report.request,
        "project": report.project.to_string_lossy(),
        "state": report.state,
        "reasons": report.reasons,
        "built": generations.iter().find(is_current).map(|generation| timestamp(generation.manifest.built)),
        "generations": generations.iter().map(describe).collect::<Vec<_>>(),
    });
    if with_inputs {
        value["inputs"] = json!(report.inputs);
    }
    value
}

fn as_lines(report: &Report, with_inputs: bool) -> Vec<String> {
    let state = match report.state {
        State::Building => "stale, and being evaluated (see `nixkeep log`)",
        State::Failed => "stale, and the last evaluation failed (see `nixkeep log`)",
        state => state.name(),
    };
    let mut lines = vec![format!(
        "{}: {}",
        project::heading(report),
        output::verdict(state, report.state == State::Fresh)
    )];
    lines.extend(report.reasons.iter().map(|reason| format!("  {reason}")));
    let generations = generations(report);
    if !generations.is_empty() {
        lines.push(format!(
            "  {}:",
            output::count(generations.len(), "generation")
        ));
    }
    for Generation {
        stored, manifest, ..
    } in generations
    {
        let mark = if stored.dir == report.current {
            '*'
        } else {
            ' '
        };
        lines.push(format!(
            "  {mark} built {} ({}), used {}",
            timestamp(manifest.built),
            ago(manifest.built),
            ago(stored.last_used)
        ));
    }
    if with_inputs {
        lines.push(format!(
            "  {}:",
            output::count(report.inputs.len(), "input")
        ));
        lines.extend(
            report
                .inputs
                .iter()
                .map(|input| format!("    {}", input.description)),
        );
    }
    lines
}
