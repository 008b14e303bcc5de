//! The last evaluation of a request, if it failed.

use std::fs;
use std::io::Write;

use serde::{Deserialize, Serialize};

use super::Slot;
use super::sealed::Opened;
use crate::inputs::{Entries, Inputs};
use crate::util::{Time, files};

pub(super) const FILE: &str = "failure-v1.json";

#[derive(Serialize, Deserialize)]
pub struct Failure {
    pub ended: Time,
    /// False if an input changed while Nix ran.
    pub settled: bool,
    /// Whether a user has been shown the errors.
    pub shown: bool,
    pub entries: Entries,
    /// Until one of these changes, trying again is no use, unless the cause was the network.
    pub inputs: Inputs,
}

impl Slot {
    pub fn failure(&self) -> Option<Failure> {
        match self.exists().then(|| self.read(&self.dir.join(FILE)))? {
            Opened::Here(failure) => Some(failure),
            _ => None,
        }
    }

    /// Losing it costs only a retry, so this cannot fail.
    pub fn record_failure(&self, failure: &Failure) {
        self.write(&self.dir.join(FILE), failure, None).ok();
    }

    pub fn clear_failure(&self) {
        fs::remove_file(self.dir.join(FILE)).ok();
    }

    /// The warnings and errors of the failed evaluation.
    pub fn problems(&self) -> String {
        let bytes = self
            .private_files("errors")
            .find_map(|file| files::read(&file, 16 << 20).ok());
        String::from_utf8_lossy(&bytes.unwrap_or_default()).into()
    }

    pub fn record_problems(&self, text: &str) {
        self.create_private_file("errors")
            .map(|mut file| file.write_all(text.as_bytes()));
    }
}
