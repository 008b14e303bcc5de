//! The last evaluation of a request, if it failed.

use std::fs;

use serde::{Deserialize, Serialize};

use super::circumstances;
use super::slot::{Slot, names};
use crate::inputs::{EntryFiles, Inputs};
use crate::util::{BestEffort, Digest, Time, files};

/// The private file that lists who has met the failure: a hash to a line, the latest first.
const CALLERS: &str = "callers-v1";
const MAX_CALLERS: usize = 32;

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
        self.read(names::FAILURE)
    }

    /// Losing it costs only a retry. Its problems must have been recorded.
    pub fn record_failure(&self, failure: &Failure) {
        let mut callers = self.failed_callers();
        callers.insert(0, self.caller(failure));
        callers.truncate(MAX_CALLERS);
        let result = self.write_private_file(CALLERS, callers.join("\n").as_bytes());
        result.best_effort("record who has failed");
        let result = self.write(&self.dir.join(names::FAILURE), failure, None);
        result.best_effort("record the failure");
    }

    /// Whether a caller in the same circumstances as this one has met `failure`.
    pub fn would_fail_alike(&self, failure: &Failure) -> bool {
        self.failed_callers().contains(&self.caller(failure))
    }

    fn caller(&self, failure: &Failure) -> String {
        let circumstances = circumstances::digest(&self.problems());
        let parts = [circumstances, failure.inputs.digest()];
        Digest::of(parts.map(|part| part.to_string())).to_string()
    }

    fn failed_callers(&self) -> Vec<String> {
        let files = self.private_files(CALLERS).flat_map(fs::read_to_string);
        let texts: Vec<String> = files.collect();
        let lines = texts.iter().flat_map(|text| text.lines());
        lines.map(String::from).collect()
    }

    pub fn clear_failure(&self) {
        let file = self.dir.join(names::FAILURE);
        if file.symlink_metadata().is_ok() {
            for file in self.private_files(CALLERS).chain([file]) {
                fs::remove_file(file).best_effort("clear the last failure");
            }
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
