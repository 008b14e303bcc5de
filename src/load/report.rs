//! What a `use` line tells the command that is running the `.envrc`.
//!
//! Only the `.envrc` knows its requests, its layout folder and its variables, so `nixkeep status` and the
//! others run it, and each `use` line appends one line of JSON to a file.

use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::context::Load;
use super::lookup;
use super::outcome::{Outcome, State};
use super::renew;
use crate::cache::Slot;
use crate::inputs::{Inputs, Kind};
use crate::shell::Script;
use crate::util::paths;

/// How many changed inputs a report names.
const MAX_REASONS: usize = 100;

#[derive(Serialize, Deserialize)]
pub struct Input {
    pub kind: Kind,
    /// An absolute path or a name.
    pub subject: String,
    pub description: String,
}

#[derive(Serialize, Deserialize)]
pub struct Report {
    /// The `use` line.
    pub request: String,
    #[serde(with = "paths::json")]
    pub project: PathBuf,
    #[serde(with = "paths::json")]
    slot: PathBuf,
    pub state: State,
    pub reasons: Vec<String>,
    /// The folder of the generation that is fresh, or else was used last.
    #[serde(with = "paths::json")]
    pub current: PathBuf,
    pub inputs: Vec<Input>,
}

impl Report {
    pub fn new(load: &Load, state: State) -> Self {
        let mut line = Script::default();
        line.call("use", &load.words);
        let request = String::from_utf8_lossy(line.as_bytes()).trim_end().into();
        let (reasons, current, inputs) = Default::default();
        Self {
            request,
            project: load.site.cwd.clone(),
            slot: load.slot.dir.clone(),
            state,
            reasons,
            current,
            inputs,
        }
    }

    pub fn slot(&self) -> Slot {
        Slot {
            dir: self.slot.clone(),
        }
    }

    /// Does nothing unless a command has asked.
    pub fn send(make: impl FnOnce() -> Self) {
        let Some(file) = crate::user::path_variable("_NIXKEEP_REPORT") else {
            return;
        };
        let line = serde_json::to_string(&make()).unwrap_or_default() + "\n";
        std::fs::OpenOptions::new()
            .append(true)
            .open(file)
            .and_then(|mut file| file.write_all(line.as_bytes()))
            .ok();
    }
}

fn list(load: &Load, inputs: &Inputs) -> Vec<Input> {
    let mut seen = std::collections::HashSet::new();
    let probes = inputs
        .probes(&load.site.anchor)
        .filter(|probe| probe.kind != Kind::Fetcher || load.site.flake.is_some());
    let inputs = probes.map(|probe| Input {
        kind: probe.kind,
        subject: probe.subject.to_string_lossy().into(),
        description: probe.describe(&load.site.cwd),
    });
    inputs
        .filter(|input| seen.insert(input.description.clone()))
        .collect()
}

/// Reports what a load would find, and changes nothing.
pub fn inspect(load: &Load) -> Outcome {
    let (state, reasons, generation) =
        match lookup::look_up(load, &mut load.observer(), MAX_REASONS) {
            Ok(fresh) => (State::Fresh, vec![], Some(fresh.generation)),
            Err(stale) => {
                let state = match () {
                    () if load.slot.is_busy() => State::Building,
                    () if renew::standing_failure(load).is_some() => State::Failed,
                    () => State::Stale,
                };
                (state, stale.reason.describe(load), stale.last)
            }
        };
    Report::send(|| Report {
        reasons,
        current: generation
            .iter()
            .map(|generation| &generation.stored.dir)
            .collect(),
        inputs: generation
            .iter()
            .flat_map(|generation| list(load, &generation.manifest.inputs))
            .collect(),
        ..Report::new(load, state)
    });
    // Later lines of the `.envrc` may need the shell.
    match generation {
        Some(generation) if state == State::Fresh => Outcome::of(state, generation),
        _ => Outcome::last_good(state, load),
    }
}
