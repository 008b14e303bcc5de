//! The project that direnv has loaded into the calling shell, as direnv notes it in DIRENV_DIFF.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::packing::{self, Packed};

pub const DIFF_VARIABLE: &str = "DIRENV_DIFF";

/// The variables that the project changed. One that is missing from a side is unset there.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LoadedProject {
    #[serde(rename = "p")]
    pub outside: BTreeMap<String, String>,
    #[serde(rename = "n")]
    pub inside: BTreeMap<String, String>,
}

impl LoadedProject {
    /// `None` if no project is loaded, or if direnv itself could not read its note.
    pub fn current() -> Option<Self> {
        packing::unpack(&std::env::var(DIFF_VARIABLE).ok()?)
    }

    /// What the project put in one of nixkeep's variables, whatever the shell has there now.
    pub fn unpack<T: Packed>(&self) -> Result<T> {
        T::unpack(self.inside.get(T::VARIABLE).map_or("", String::as_str))
    }

    pub fn has_changed(&self, variable: &str) -> bool {
        self.inside.contains_key(variable) || self.outside.contains_key(variable)
    }

    /// The names of the variables that the project set or unset. One may come twice.
    pub fn changed(&self) -> impl Iterator<Item = &String> {
        self.inside.keys().chain(self.outside.keys())
    }
}
