//! `nixkeep status`

use std::process::ExitCode;

use anyhow::Result;
use serde_json::{Value, json};

use super::args::Format;
use super::output::{self, ago, timestamp};
use super::{exit_code, project};
use crate::cache::{Generation, GenerationDir};
use crate::inputs::Tracking;
use crate::load::{OlderTool, Report, State};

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
        .filter_map(GenerationDir::open)
        .collect()
}

fn as_json(report: &Report, with_inputs: bool) -> Value {
    let generations = generations(report);
    let is_current = |generation: &&Generation| generation.dir.path == report.current;
    let describe = |generation: &Generation| {
        json!({
            "built": timestamp(generation.manifest.built),
            "last_used": timestamp(generation.dir.last_used),
            "environment": generation.manifest.environment,
            "current": is_current(&generation),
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
        State::Fresh if report.tracking != Some(Tracking::Exact) => "fresh, as far as is tracked",
        state => state.name(),
    };
    let mut lines = vec![format!(
        "{}: {}",
        project::heading(report),
        output::verdict(state, report.state == State::Fresh)
    )];
    lines.extend(report.reasons.iter().map(|reason| format!("  {reason}")));
    let warning = report.tracking.as_ref().and_then(Tracking::warning);
    lines.extend(warning.map(|warning| format!("  {warning}")));
    for OlderTool { tool, source } in &report.older_tools {
        lines.push(format!("  {tool} was built from an older copy of the source in {source}: `nixkeep reload` builds it anew"));
    }
    let generations = generations(report);
    if !generations.is_empty() {
        lines.push(format!(
            "  {}:",
            output::count(generations.len(), "generation")
        ));
    }
    for Generation { dir, manifest, .. } in generations {
        let mark = if dir.path == report.current { '*' } else { ' ' };
        lines.push(format!(
            "  {mark} built {} ({}), used {}",
            timestamp(manifest.built),
            ago(manifest.built),
            ago(dir.last_used)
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
