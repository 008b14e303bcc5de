//! How loading and unloading a module changes the project that direnv has loaded.
//!
//! When direnv unloads or reloads the project, it puts back the values that it noted. A module must
//! change those too: otherwise it would go with the project, or come back after it was unloaded.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use serde_json::json;

use super::variables::Variables;
use crate::direnv::watches::Watches;
use crate::direnv::{DIFF_VARIABLE, LoadedProject, packing};
use crate::personal::bytes::Text;

pub const WATCHES_VARIABLE: &str = "DIRENV_WATCHES";

impl LoadedProject {
    /// The value that the project gave `variable`.
    pub fn value(&self, variable: &str) -> Option<Text> {
        let value = self.inside.get(variable)?;
        Some(Text::new(value.as_bytes()))
    }

    /// Takes the project out of `variables`, as direnv would.
    pub fn unload_from(&self, variables: &mut Variables) {
        variables.retain(|name, _| !self.inside.contains_key(name));
        for (name, value) in &self.outside {
            variables.insert(name.clone(), Text::new(value.as_bytes()));
        }
    }

    /// Makes `command` run as if the project were not loaded.
    pub fn hide_from(&self, command: &mut Command) {
        for name in self.inside.keys() {
            command.env_remove(name);
        }
        command.env_remove(DIFF_VARIABLE).envs(&self.outside);
    }

    /// The same project, but one whose unloading leads to `variables`.
    pub fn with_outside(&self, variables: &Variables) -> Self {
        let mut outside = BTreeMap::new();
        for (name, value) in variables {
            if self.has_changed(name) {
                let value = String::from_utf8_lossy(&value.to_bytes()).into_owned();
                outside.insert(name.clone(), value);
            }
        }
        Self {
            outside,
            inside: self.inside.clone(),
        }
    }

    /// The value of `DIFF_VARIABLE`.
    pub fn encode(&self) -> Text {
        encode(self)
    }
}

/// Whether the loaded project watches `file`, as it does each module that it uses.
pub fn watches(file: &Path) -> bool {
    let watches = Watches::current().unwrap_or_default();
    watches
        .all()
        .iter()
        .any(|watch| Path::new(&watch.path) == file)
}

/// A value of `WATCHES_VARIABLE` that makes direnv reload at the next prompt: `/` seems to be new.
pub fn outdated_watches() -> Text {
    encode(&json!([{ "path": "/", "modtime": 0, "exists": false }]))
}

fn encode(value: &impl serde::Serialize) -> Text {
    Text::new(packing::pack(value).as_bytes())
}
