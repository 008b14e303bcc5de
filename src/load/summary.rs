//! What a `use` line tells the command that is running the `.envrc`.
//!
//! Only the `.envrc` knows its requests, its layout folder and its variables, so `nixkeep status` and the
//! others run it, and each `use` line appends one line of JSON to a file.

use std::collections::HashSet;
use std::fs::OpenOptions;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use super::freshness::{self, Lookup};
use super::outcome::{Outcome, State, Verdict};
use super::use_line::UseLine;
use crate::cache::{Generation, Slot};
use crate::direnv::{self, Force};
use crate::inputs::{Input, Inputs, Tracking};
use crate::request::Project;
use crate::share::{self, Keyed, Offer};
use crate::shell::Script;
use crate::util::{BestEffort, paths};

/// How many changed inputs a summary names.
const MAX_REASONS: usize = 100;

#[derive(Serialize, Deserialize)]
pub struct ListedInput {
    pub kind: String,
    /// An absolute path or a name.
    pub subject: String,
    pub description: String,
}

/// A tool in the shell that was built from source which has changed since.
#[derive(Serialize, Deserialize)]
pub struct OlderTool {
    pub tool: String,
    pub source: String,
}

#[derive(Serialize, Deserialize)]
pub struct Summary {
    /// The `use` line.
    pub request: String,
    #[serde(with = "paths::json")]
    pub project: PathBuf,
    pub slot: Slot,
    pub state: State,
    /// Whether the load made a shell that it could not store.
    pub is_unstored: bool,
    /// For `nixkeep publish`: the fresh shell, or why it cannot be shared.
    pub offer: Option<Result<Offer, String>>,
    /// The rest is filled in only by an inspection.
    pub reasons: Vec<String>,
    /// The folder of the generation that is fresh, or else was used last.
    #[serde(with = "paths::json")]
    pub current: PathBuf,
    pub tracking: Option<Tracking>,
    pub inputs: Vec<ListedInput>,
    pub older_tools: Vec<OlderTool>,
}

impl Summary {
    fn new(line: &UseLine, verdict: Verdict) -> Self {
        let mut text = Script::default();
        text.call("use", &line.words);
        Self {
            request: String::from_utf8_lossy(text.as_bytes()).trim_end().into(),
            project: line.project.dir.clone(),
            slot: line.slot.clone(),
            state: verdict.state(),
            is_unstored: verdict == Verdict::NotStored,
            offer: None,
            reasons: vec![],
            current: PathBuf::new(),
            tracking: None,
            inputs: vec![],
            older_tools: vec![],
        }
    }

    fn describe(&mut self, line: &UseLine, generation: &Generation) {
        let manifest = &generation.manifest;
        self.current.clone_from(&generation.dir.path);
        self.tracking = Some(manifest.tracking.clone());
        self.inputs = list(&manifest.inputs, &line.project);
        let mut reader = line.reader();
        for copy in &manifest.source_copies {
            if copy.tools.is_empty() || !copy.is_older(manifest.built, &mut reader) {
                continue;
            }
            self.older_tools
                .extend(copy.tools.iter().map(|tool| OlderTool {
                    tool: tool.clone(),
                    source: line.project.show(&copy.folder),
                }));
        }
    }

    fn send(&self) {
        let Some(file) = &direnv::shim().report_file else {
            return;
        };
        let append = || -> Result<()> {
            let text = serde_json::to_string(self)? + "\n";
            let mut file = OpenOptions::new().append(true).open(file)?;
            Ok(file.write_all(text.as_bytes())?)
        };
        append().best_effort("send the summary");
    }
}

/// Reports how a load went, if a command has asked.
pub fn send(line: &UseLine, outcome: &Outcome) {
    let shim = direnv::shim();
    if shim.report_file.is_none() {
        return;
    }
    let wants_offer = matches!(shim.force, Some(Force::IfStale));
    of_load(line, outcome, wants_offer).send();
}

pub fn of_load(line: &UseLine, outcome: &Outcome, wants_offer: bool) -> Summary {
    let mut summary = Summary::new(line, outcome.verdict);
    if wants_offer && summary.state == State::Fresh {
        summary.offer = Some(offer(line).map_err(|reason| format!("{reason:#}")));
    }
    summary
}

fn offer(line: &UseLine) -> Result<Offer> {
    share::refuse_request(&line.request, &line.project)?;
    let mut reader = line.reader();
    let declared = line.declared.inputs(&line.request, &reader);
    let keyed = Keyed::new(&line.request, line.setup.id, declared, &mut reader);
    // After the key, so that this would fail if the key were of other files than the shell.
    match freshness::look_up(line, None, 1) {
        Lookup::Fresh(fresh) => Offer::new(keyed, fresh.generation.manifest, &line.project),
        Lookup::Stale(stale) => bail!("{}", stale.reason.first_line(&line.project)),
    }
}

fn list(inputs: &Inputs, project: &Project) -> Vec<ListedInput> {
    let is_worth_listing = |input: &&Input| match input {
        Input::Fetcher => project.flake.is_some(),
        Input::SourceDirs => !project.source_dirs.is_empty(),
        _ => true,
    };
    let mut listed = vec![];
    let mut descriptions = HashSet::new();
    for input in inputs.iter().filter(is_worth_listing) {
        let subject = match input.place() {
            Some(place) => paths::join(&project.root, &place.path),
            None => input.subject().into(),
        };
        let description = input.describe(project);
        if descriptions.insert(description.clone()) {
            listed.push(ListedInput {
                kind: input.kind().into(),
                subject: subject.to_string_lossy().into(),
                description,
            });
        }
    }
    listed
}

/// Reports what a load would find, and changes nothing.
pub fn inspect(line: &UseLine) -> Outcome {
    let (summary, generation) = of_inspection(line);
    summary.send();
    // Later lines of the `.envrc` may need a shell.
    let manifest = generation.map(|it| it.manifest);
    Outcome::new(Verdict::Inspected(summary.state), manifest)
}

/// What a load would find, and the fresh or else the last good generation.
pub fn of_inspection(line: &UseLine) -> (Summary, Option<Generation>) {
    line.slot.wait_for_observer();
    let mut summary = Summary::new(line, Verdict::Hit);
    let generation = match freshness::look_up(line, None, MAX_REASONS) {
        Lookup::Fresh(fresh) => {
            summary.describe(line, &fresh.generation);
            Some(fresh.generation)
        }
        Lookup::Stale(stale) => {
            summary.reasons = stale.reason.lines(&line.project);
            summary.state = if line.slot.is_busy() {
                State::Building
            } else if freshness::standing_failure(line).is_some() {
                State::Failed
            } else {
                State::Stale
            };
            if let Some(last) = &stale.last {
                summary.describe(line, last);
            }
            freshness::last_good(line)
        }
    };
    (summary, generation)
}
