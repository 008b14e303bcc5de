//! `nixkeep list`

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanBytes;
use serde_json::{Value, json};

use super::args::Format;
use super::output;
use crate::cache::{GenerationDir, registry};
use crate::nix::Nix;
use crate::util::{BestEffort, Time};

struct Project {
    dir: PathBuf,
    last_used: Time,
    generations: usize,
    /// The size of the closure, if Nix could say.
    bytes: Option<u64>,
}

pub fn run(format: Format) -> Result<()> {
    let projects = projects();
    if format.json {
        let projects: Vec<Value> = projects.iter().map(as_json).collect();
        return output::json(json!({ "projects": projects }));
    }
    if projects.is_empty() {
        return output::lines(["No project has a cached shell."]);
    }
    if !output::is_narrow() {
        output::lines([row("LAST USED", "CLOSURE", "GENERATIONS", "PROJECT")])?;
    }
    output::lines(projects.iter().map(as_row))
}

/// The projects that have a generation. The most recently used is first.
fn projects() -> Vec<Project> {
    let mut by_project: BTreeMap<PathBuf, Vec<GenerationDir>> = BTreeMap::new();
    for entry in registry::all() {
        let generations = entry.slot.generations();
        let of_project = by_project.entry(entry.project).or_default();
        of_project.extend(generations);
    }
    let mut projects = vec![];
    for (dir, generations) in by_project {
        let uses = generations.iter().map(GenerationDir::last_used_by_anyone);
        let Some(last_used) = uses.max() else {
            continue;
        };
        projects.push(Project {
            dir,
            last_used,
            generations: generations.len(),
            bytes: closure_size(&generations).best_effort("measure a closure"),
        });
    }
    projects.sort_by_key(|project| std::cmp::Reverse(project.last_used));
    projects
}

fn closure_size(generations: &[GenerationDir]) -> Result<u64> {
    let roots = generations.iter().flat_map(GenerationDir::linked);
    Nix::find()?.closure_size(roots)
}

fn as_json(project: &Project) -> Value {
    json!({
        "project": project.dir.to_string_lossy(),
        "exists": project.dir.is_dir(),
        "last_used": output::timestamp(project.last_used),
        "generations": project.generations,
        "closure_size": project.bytes,
    })
}

fn row(last_used: &str, size: &str, generations: &str, project: &str) -> String {
    format!("{last_used:<16} {size:>11} {generations:>12}  {project}")
}

fn as_row(project: &Project) -> String {
    let size = match project.bytes {
        Some(bytes) => HumanBytes(bytes).to_string(),
        None => "?".into(),
    };
    let mut name = project.dir.display().to_string();
    if !project.dir.is_dir() {
        name += " (deleted)";
    }
    let last_used = output::ago(project.last_used);
    if output::is_narrow() {
        let generations = output::count(project.generations, "generation");
        let facts = format!("  {generations}, {size}, used {last_used}");
        return format!("{name}\n{}", output::wrap(&facts, 2));
    }
    row(&last_used, &size, &project.generations.to_string(), &name)
}
