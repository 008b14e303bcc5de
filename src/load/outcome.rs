//! What a load has come to.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::context::{Load, Mode};
use crate::cache::Generation;
use crate::inputs::Inputs;
use crate::nix::StorePath;

/// The values of NIXKEEP_STATE. With several `use` lines, the last in this order wins.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[default]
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

pub struct Shell {
    pub environment: StorePath,
    pub redirects: Vec<(String, String)>,
}

#[derive(Default)]
pub struct Outcome {
    pub state: State,
    pub shell: Option<Shell>,
    /// What an open shell has to watch.
    pub inputs: Vec<Inputs>,
    pub witnesses: Vec<PathBuf>,
    /// The slot's stamp, if this load has set it.
    pub stamp: Option<i64>,
    /// The process that is evaluating in the background.
    pub worker: Option<u32>,
    /// An input changed while Nix ran, so the next prompt has to load again.
    pub is_overtaken: bool,
    /// Whether this was anything but a hit on files that nothing has written to.
    pub is_eventful: bool,
    /// A hit, on files that have been written to since the last one.
    pub was_rewritten: bool,
    /// This load made the shell. Remarks about it are made then, and not again.
    pub has_evaluated: bool,
    /// A failure that has been shown before.
    pub is_repeat: bool,
}

impl Outcome {
    pub fn new(state: State) -> Self {
        Self {
            state,
            is_eventful: true,
            ..Self::default()
        }
    }

    pub fn of(state: State, generation: Generation) -> Self {
        let manifest = generation.manifest;
        let shell = Shell {
            environment: manifest.environment,
            redirects: manifest.redirects,
        };
        Self {
            shell: Some(shell),
            inputs: vec![manifest.inputs],
            ..Self::new(state)
        }
    }

    /// The last good shell, if there is one.
    pub fn last_good(state: State, load: &Load) -> Self {
        let stored = load.slot.generations();
        let is_usable = |generation: &Generation| {
            !generation.is_copy
                && generation.manifest.request == load.request.id()
                && generation.manifest.environment.exists()
        };
        let Some(mut generation) = stored
            .iter()
            .filter_map(|stored| stored.open())
            .find(is_usable)
        else {
            return Self::new(state);
        };
        if load.mode != Mode::Inspect {
            generation.refresh_roots();
            generation.mark_used(stored.first().map_or(0, |stored| stored.last_used), false);
        }
        Self::of(state, generation)
    }

    /// Watches `inputs` too, and before the others.
    pub fn watching(mut self, inputs: Inputs) -> Self {
        self.inputs.insert(0, inputs);
        self
    }
}
