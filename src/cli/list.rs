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
use crate::util::Time;

struct Project {
    dir: PathBuf,
    last_used: Time,
    generations: usize,
    /// `None` if Nix could not say.
    bytes: Option<u64>,
}

pub fn run(format: Format) -> Result<()> {
    let mut stored: BTreeMap<PathBuf, Vec<GenerationDir>> = BTreeMap::new();
    for record in registry::all() {
        stored
            .entry(record.project.clone())
            .or_default()
            .extend(record.slot().generations());
    }
    let nix = Nix::find().ok();
    let describe = |(dir, stored): (PathBuf, Vec<GenerationDir>)| {
        let last_used = stored
            .iter()
            .map(GenerationDir::last_used_by_anyone)
            .max()?;
        let bytes = nix.as_ref().and_then(|nix| {
            nix.closure_size(stored.iter().flat_map(GenerationDir::linked))
                .ok()
        });
        Some(Project {
            dir,
            last_used,
            generations: stored.len(),
            bytes,
        })
    };
    let mut projects: Vec<Project> = stored.into_iter().filter_map(describe).collect();
    projects.sort_by_key(|project| std::cmp::Reverse(project.last_used));

    match (format.json, projects.is_empty()) {
        (true, _) => output::json(
            json!({ "projects": projects.iter().map(as_json).collect::<Vec<Value>>() }),
        ),
        (false, true) => output::lines(["No project has a cached shell."]),
        (false, false) => {
            let head = row("LAST USED", "CLOSURE", "GENERATIONS", "PROJECT");
            output::lines([head].into_iter().chain(projects.iter().map(as_row)))
        }
    }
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
    let size = project
        .bytes
        .map_or("?".into(), |bytes| HumanBytes(bytes).to_string());
    let name = format!(
        "{}{}",
        project.dir.display(),
        if project.dir.is_dir() {
            ""
        } else {
            " (deleted)"
        }
    );
    row(
        &output::ago(project.last_used),
        &size,
        &project.generations.to_string(),
        &name,
    )
}
