//! What a load has come to.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::cache::Manifest;
use crate::inputs::Inputs;
use crate::nix::{Dialect, StorePath};
use crate::util::Time;

/// The values of NIXKEEP_STATE. With several `use` lines, the last in this order wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Fresh,
    Stale,
    Building,
    Failed,
}

impl State {
    pub const ALL: [Self; 4] = [Self::Fresh, Self::Stale, Self::Building, Self::Failed];

    pub fn name(self) -> &'static str {
        match self {
            Self::Fresh => "fresh",
            Self::Stale => "stale",
            Self::Building => "building",
            Self::Failed => "failed",
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    /// The generation that was used last is fresh, and nothing has written to its files.
    Hit,
    /// The generation that was used last is fresh, although some of its files have been written to.
    HitAfterWrite,
    /// Another generation is fresh: an older one, or one that another process or checkout has made.
    Switched,
    Evaluated,
    /// The evaluation gave a shell, which could not be stored.
    NotStored,
    /// The evaluation gave a shell, but an input changed meanwhile.
    Overtaken,
    /// The last shell is most likely still right, and a worker is checking that.
    Checking,
    /// Manual mode has kept a miss from being evaluated.
    HeldBack,
    /// A worker is evaluating.
    Building,
    Failed,
    /// The evaluation failed, and an input changed meanwhile.
    FailedAndOvertaken,
    /// Nothing has changed since a failure that has been shown.
    StillFailed,
    /// A command only wanted to know.
    Inspected(State),
}

impl Verdict {
    pub fn state(self) -> State {
        match self {
            Self::Hit | Self::HitAfterWrite | Self::Switched => State::Fresh,
            Self::Evaluated | Self::NotStored | Self::Checking => State::Fresh,
            Self::Overtaken | Self::HeldBack => State::Stale,
            Self::Building => State::Building,
            Self::Failed | Self::FailedAndOvertaken | Self::StillFailed => State::Failed,
            Self::Inspected(state) => state,
        }
    }

    /// Whether this load made the shell. Remarks about a shell are made then, and not again.
    pub fn has_made_shell(self) -> bool {
        matches!(self, Self::Evaluated | Self::NotStored | Self::Overtaken)
    }

    /// Whether the next prompt has to load again.
    pub fn is_overtaken(self) -> bool {
        matches!(self, Self::Overtaken | Self::FailedAndOvertaken)
    }
}

pub struct Shell {
    /// When its evaluation began.
    pub built: Time,
    pub environment: StorePath,
    pub redirects: Vec<(String, String)>,
    pub dialect: Dialect,
}

/// What an open shell has to watch.
#[derive(Default)]
pub struct Watched {
    /// The most important come first.
    pub inputs: Vec<Inputs>,
    /// Files that answers came from, although they are no inputs.
    pub consulted: Vec<PathBuf>,
    /// The slot's stamp, as of the time that the outcome holds for.
    pub stamp: Option<i64>,
}

pub struct Outcome {
    pub verdict: Verdict,
    pub shell: Option<Shell>,
    pub watched: Watched,
}

impl Outcome {
    pub fn new(verdict: Verdict, manifest: Option<Manifest>) -> Self {
        let mut outcome = Self {
            verdict,
            shell: None,
            watched: Watched::default(),
        };
        if let Some(manifest) = manifest {
            outcome.watched.inputs.push(manifest.inputs);
            outcome.shell = Some(Shell {
                built: manifest.built,
                environment: manifest.environment,
                redirects: manifest.redirects,
                dialect: manifest.dialect,
            });
        }
        outcome
    }

    /// Watches `inputs` too, and before the others.
    pub fn watching(mut self, inputs: Inputs) -> Self {
        self.watched.inputs.insert(0, inputs);
        self
    }

    pub fn consulting(mut self, files: Vec<PathBuf>) -> Self {
        self.watched.consulted.extend(files);
        self
    }
}
