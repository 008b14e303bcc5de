//! What one miss passes on to the next, so that a single observed run is the rule.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::next::Decoys;

/// After this many misses, the decoys that were given up get another try.
const MISSES_BETWEEN_TRIES: usize = 20;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Lessons {
    /// The decoys with which the observed evaluation has agreed.
    pub(super) decoys: Decoys,
    /// Whether Nix used other inputs than flake.lock has.
    pub(super) asks_for_graph: bool,
    /// How many misses have started from these decoys since the others were tried.
    pub(super) misses: usize,
    /// How long the real evaluation took.
    pub(super) real_time: Duration,
}

impl Lessons {
    pub(super) fn are_old(&self) -> bool {
        self.misses >= MISSES_BETWEEN_TRIES
    }
}
