//! The last evaluation of a request, if it failed.

use std::fs;

use serde::{Deserialize, Serialize};

use super::sealed::Opened;
use super::slot::{Slot, names};
use crate::inputs::{EntryFiles, Inputs};
use crate::util::{BestEffort, Time, files};

#[derive(Serialize, Deserialize)]
pub struct Failure {
    pub ended: Time,
    /// False if an input changed while Nix ran.
    pub settled: bool,
    /// Whether a user has been shown the errors.
    pub shown: bool,
    #[serde(rename = "entries")]
    pub entry_files: EntryFiles,
    /// Until one of these changes, trying again is no use, unless the cause was the network.
    pub inputs: Inputs,
}

impl Slot {
    pub fn failure(&self) -> Option<Failure> {
        match self.read(&self.dir.join(names::FAILURE)) {
            Opened::Here(failure) => Some(failure),
            _ => None,
        }
    }

    /// Losing it costs only a retry.
    pub fn record_failure(&self, failure: &Failure) {
        let result = self.write(&self.dir.join(names::FAILURE), failure, None);
        result.best_effort("record the failure");
    }

    pub fn clear_failure(&self) {
        let file = self.dir.join(names::FAILURE);
        if file.symlink_metadata().is_ok() {
            fs::remove_file(file).best_effort("clear the last failure");
        }
    }

    /// The warnings and errors of the failed evaluation.
    pub fn problems(&self) -> String {
        let mut files = self.private_files("errors");
        let bytes = files.find_map(|file| files::read(&file, 16 << 20).ok());
        String::from_utf8_lossy(&bytes.unwrap_or_default()).into()
    }

    pub fn record_problems(&self, text: &str) {
        let result = self.write_private_file("errors", text.as_bytes());
        result.best_effort("record the errors");
    }
}
