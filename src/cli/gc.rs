//! `nixkeep gc`

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use anyhow::Result;
use indicatif::HumanBytes;
use serde_json::{Value, json};

use super::output::{self, count, wrap};
use crate::cache::registry::{self, Entry};
use crate::cache::{GenerationDir, Lock};
use crate::direnv::log;
use crate::nix::{Nix, StorePath};
use crate::util::{self, BestEffort, Time};

#[derive(clap::Args)]
pub struct Args {
    /// How long a generation must have gone unused
    #[arg(long, value_name = "DURATION", default_value = "30d")]
    older_than: Age,
    /// Only say what would be dropped
    #[arg(long)]
    dry_run: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// A duration, and the way in which the user wrote it.
#[derive(Clone)]
struct Age {
    duration: Duration,
    text: String,
}

impl FromStr for Age {
    type Err = humantime::DurationError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self {
            duration: humantime::parse_duration(text)?,
            text: text.into(),
        })
    }
}

/// A generation that has lost its roots, or would in a real run.
struct Dropped {
    project: PathBuf,
    last_used: Time,
    is_deleted: bool,
    roots: Vec<StorePath>,
}

/// One pass over the user's projects.
struct Sweep {
    /// A generation that has not been used after this time is dropped.
    cutoff: Time,
    is_dry: bool,
    dropped: Vec<Dropped>,
    /// The roots of the generations that stay.
    kept: Vec<StorePath>,
}

impl Sweep {
    fn visit(&mut self, entry: &Entry) {
        let slot = &entry.slot;
        if !slot.exists() {
            // Its roots went with it.
            if !self.is_dry {
                registry::forget(slot);
            }
            return;
        }
        let lock = if self.is_dry {
            None
        } else {
            slot.lock_if_free()
        };
        let is_deleted = entry.project.try_exists().is_ok_and(|exists| !exists);
        let mut has_dropped = false;
        for generation in slot.generations() {
            let roots = generation.linked();
            let last_used = generation.last_used_by_anyone();
            let is_unused = is_deleted || last_used <= self.cutoff;
            if !is_unused || generation.is_newer_format() {
                self.kept.extend(roots);
            } else if self.is_dry || remove(&generation, lock.as_ref()) {
                has_dropped = true;
                self.dropped.push(Dropped {
                    project: entry.project.clone(),
                    last_used,
                    is_deleted,
                    roots,
                });
            } else {
                let path = generation.path.display();
                log::raw(format!(
                    "nixkeep: left {path}: it is being evaluated, or is read-only"
                ));
                self.kept.extend(roots);
            }
        }
        if let Some(lock) = lock {
            slot.clear_unfinished(&lock);
            // A slot with no generation yet still has the log of a failure.
            let cutoff_in_seconds = self.cutoff / util::SECOND;
            let is_old = slot.stamp().is_none_or(|stamp| stamp <= cutoff_in_seconds);
            if is_deleted || is_old || has_dropped {
                slot.remove_if_empty(lock);
            }
        }
    }

    /// The bytes that the dropped generations kept alive, and no other generation does.
    fn collectable_size(&self) -> Result<u64> {
        if self.dropped.is_empty() {
            return Ok(0);
        }
        let nix = Nix::find()?;
        let dropped = self.dropped.iter().flat_map(|dropped| &dropped.roots);
        let before = nix.closure_size(self.kept.iter().chain(dropped).cloned())?;
        let after = nix.closure_size(self.kept.iter().cloned())?;
        Ok(before.saturating_sub(after))
    }
}

/// Returns whether the generation is gone. Without its slot's lock, it stays.
fn remove(generation: &GenerationDir, lock: Option<&Lock>) -> bool {
    let Some(lock) = lock else {
        return false;
    };
    let removal = generation.remove(lock);
    removal.best_effort("remove a generation").is_some()
}

pub fn run(args: &Args) -> Result<()> {
    let age = args.older_than.duration.as_nanos();
    let mut sweep = Sweep {
        cutoff: util::now().saturating_sub(age.try_into().unwrap_or(Time::MAX)),
        is_dry: args.dry_run,
        dropped: vec![],
        kept: vec![],
    };
    for entry in registry::all() {
        sweep.visit(&entry);
    }
    let bytes = sweep.collectable_size().best_effort("measure the closures");

    if args.json {
        let dropped: Vec<Value> = sweep.dropped.iter().map(as_json).collect();
        return output::json(json!({
            "dry_run": args.dry_run,
            "dropped": dropped,
            "collectable_size": bytes,
        }));
    }
    if sweep.dropped.is_empty() {
        let age = &args.older_than.text;
        let line = format!("Nothing to drop: no generation has gone unused for {age}.");
        return output::lines([wrap(&line, 0)]);
    }
    // The registry is in the order of the projects.
    let by_project = sweep.dropped.chunk_by(|a, b| a.project == b.project);
    output::lines(by_project.filter_map(project_line))?;
    output::lines([wrap(&summary(&sweep, bytes), 0)])
}

fn as_json(dropped: &Dropped) -> Value {
    json!({
        "project": dropped.project.to_string_lossy(),
        "exists": !dropped.is_deleted,
        "last_used": output::timestamp(dropped.last_used),
        "roots": dropped.roots,
    })
}

/// One line for all the dropped generations of a project.
fn project_line(generations: &[Dropped]) -> Option<String> {
    let latest = generations.iter().max_by_key(|it| it.last_used)?;
    let why = if latest.is_deleted {
        "project deleted".into()
    } else {
        format!("last used {}", output::ago(latest.last_used))
    };
    let project = latest.project.display();
    let number = count(generations.len(), "generation");
    Some(wrap(&format!("{project} ({number}, {why})"), 2))
}

fn summary(sweep: &Sweep, collectable_size: Option<u64>) -> String {
    let generations = count(sweep.dropped.len(), "generation");
    let amount = match collectable_size {
        Some(bytes) => format!("up to {}", HumanBytes(bytes)),
        None => "what they kept".into(),
    };
    if sweep.is_dry {
        format!(
            "Would drop the roots of {generations}. nix-collect-garbage could then free {amount}."
        )
    } else {
        format!("Dropped the roots of {generations}. nix-collect-garbage can now free {amount}.")
    }
}
