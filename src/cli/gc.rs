//! `nixkeep gc`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use indicatif::HumanBytes;
use serde_json::{Value, json};

use super::args::Format;
use super::output::{self, count};
use crate::cache::registry::{self, Entry};
use crate::direnv::log;
use crate::nix::{Nix, StorePath};
use crate::util::{self, Time};

struct Dropped {
    project: PathBuf,
    last_used: Time,
    is_deleted: bool,
    roots: Vec<StorePath>,
}

struct Sweep {
    cutoff: Time,
    is_dry: bool,
    dropped: Vec<Dropped>,
    kept: Vec<StorePath>,
}

impl Sweep {
    fn visit(&mut self, record: &Entry) {
        let slot = record.slot();
        if !slot.exists() {
            // Its roots went with it.
            if !self.is_dry {
                registry::forget(&slot);
            }
            return;
        }
        let lock = if self.is_dry {
            None
        } else {
            slot.try_lock().ok().flatten()
        };
        let is_deleted = record.project.try_exists().is_ok_and(|exists| !exists);
        let dropped_before = self.dropped.len();
        for stored in slot.generations() {
            let roots = stored.linked();
            let is_due = (is_deleted || stored.last_used_by_anyone() <= self.cutoff)
                && !stored.is_newer_format();
            if is_due
                && (self.is_dry
                    || lock
                        .as_ref()
                        .is_some_and(|lock| stored.remove(lock).is_ok()))
            {
                self.dropped.push(Dropped {
                    project: record.project.clone(),
                    last_used: stored.last_used_by_anyone(),
                    is_deleted,
                    roots,
                });
                continue;
            }
            if is_due {
                log::raw(format!(
                    "nixkeep: left {}: it is being evaluated, or is read-only",
                    stored.path.display()
                ));
            }
            self.kept.extend(roots);
        }
        if let Some(lock) = lock {
            slot.clear_unfinished(&lock);
            // A slot with no generation yet still has the log of a failure.
            let is_old = slot
                .stamp()
                .is_none_or(|stamp| stamp <= self.cutoff / util::SECOND);
            if is_deleted || is_old || self.dropped.len() > dropped_before {
                slot.remove_if_empty(lock);
            }
        }
    }

    /// What only the dropped generations kept alive, of all that nixkeep does.
    fn freed_bytes(&self) -> Option<u64> {
        if self.dropped.is_empty() {
            return Some(0);
        }
        let (nix, dropped) = (
            Nix::find().ok()?,
            self.dropped.iter().flat_map(|dropped| &dropped.roots),
        );
        let all = nix
            .closure_size(self.kept.iter().chain(dropped).cloned())
            .ok()?;
        Some(all.saturating_sub(nix.closure_size(self.kept.iter().cloned()).ok()?))
    }
}

pub fn run(older_than: Duration, is_dry: bool, format: Format) -> Result<()> {
    let cutoff = util::now().saturating_sub(older_than.as_nanos().try_into().unwrap_or(Time::MAX));
    let mut sweep = Sweep {
        cutoff,
        is_dry,
        dropped: vec![],
        kept: vec![],
    };
    registry::all()
        .iter()
        .for_each(|record| sweep.visit(record));
    let bytes = sweep.freed_bytes();

    if format.json {
        let describe = |dropped: &Dropped| {
            json!({
                "project": dropped.project.to_string_lossy(),
                "exists": !dropped.is_deleted,
                "last_used": output::timestamp(dropped.last_used),
                "roots": dropped.roots,
            })
        };
        let dropped: Vec<Value> = sweep.dropped.iter().map(describe).collect();
        return output::json(
            json!({ "dry_run": is_dry, "dropped": dropped, "collectable_size": bytes }),
        );
    }
    if sweep.dropped.is_empty() {
        return output::lines([format!(
            "Nothing to drop: no generation has gone unused for {}.",
            humantime::format_duration(older_than)
        )]);
    }
    let line = |dropped: &Dropped| {
        let why = if dropped.is_deleted {
            "project deleted".into()
        } else {
            format!("last used {}", output::ago(dropped.last_used))
        };
        format!("{} ({why})", dropped.project.display())
    };
    let (verb, can) = if is_dry {
        ("Would drop", "could then")
    } else {
        ("Dropped", "can now")
    };
    let amount = bytes.map_or("what they kept".into(), |bytes| {
        format!("up to {}", HumanBytes(bytes))
    });
    let summary = format!(
        "{verb} the roots of {}. nix-collect-garbage {can} free {amount}.",
        count(sweep.dropped.len(), "generation")
    );
    output::lines(sweep.dropped.iter().map(line).chain([summary]))
}
