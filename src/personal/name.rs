//! What a module may be called.

use std::fmt;
use std::str::FromStr;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

/// A module's name: safe as a file's name, in a bucket's key and as a word in NIXKEEP_MODULES.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Name(String);

impl FromStr for Name {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> Result<Self> {
        let bare = name.strip_prefix('@').unwrap_or(name);
        let starts_well = bare.starts_with(|first: char| first.is_alphanumeric() || first == '_');
        let is_allowed = |letter: char| letter.is_alphanumeric() || "_-.+@".contains(letter);
        ensure!(
            starts_well && bare.chars().all(is_allowed),
            "{name:?} is not a module name: use letters, digits and _ - . + @, \
             and start with a letter, a digit, _ or @"
        );
        Ok(Self(name.to_owned()))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl Name {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether the module never leaves this machine.
    pub fn is_private(&self) -> bool {
        self.0.starts_with('@')
    }

    /// Whether NIXKEEP_MODULES lists the module.
    pub fn is_loaded(&self) -> bool {
        let loaded = std::env::var(LOADED_NAMES).unwrap_or_default();
        loaded.split(' ').any(|word| word == self.0)
    }
}

/// The variable that lists the loaded modules, separated by spaces.
pub const LOADED_NAMES: &str = "NIXKEEP_MODULES";
