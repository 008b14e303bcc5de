//! The project that direnv has loaded into the shell, as direnv notes it in DIRENV_DIFF.
//!
//! When direnv unloads or reloads the project, it puts back the values that it noted. A module must
//! change those too: otherwise it would go with the project, or come back after it was unloaded.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use miniz_oxide::{deflate, inflate};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::variables::Variables;
use crate::direnv::watches::Watches;
use crate::personal::packed::{COMPRESSION_LEVEL, MAX_JSON_BYTES, Text};

pub const DIFF_VARIABLE: &str = "DIRENV_DIFF";
pub const WATCHES_VARIABLE: &str = "DIRENV_WATCHES";

/// The variables that the project changed. One that is missing from a side is unset there.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Project {
    #[serde(rename = "p")]
    outside: BTreeMap<String, String>,
    #[serde(rename = "n")]
    inside: BTreeMap<String, String>,
}

impl Project {
    /// `None` if no project is loaded, or if direnv itself could not read its note.
    pub fn current() -> Option<Self> {
        let encoded = std::env::var(DIFF_VARIABLE).ok()?;
        let compressed = URL_SAFE.decode(encoded.trim()).ok()?;
        let json = inflate::decompress_to_vec_zlib_with_limit(&compressed, MAX_JSON_BYTES).ok()?;
        serde_json::from_slice(&json).ok()
    }

    pub fn has_changed(&self, variable: &str) -> bool {
        self.inside.contains_key(variable) || self.outside.contains_key(variable)
    }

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
    pub fn encode(&self) -> Result<Text> {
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
pub fn outdated_watches() -> Result<Text> {
    encode(&json!([{ "path": "/", "modtime": 0, "exists": false }]))
}

/// Packs `value` as direnv packs its variables.
fn encode(value: &impl Serialize) -> Result<Text> {
    let json = serde_json::to_vec(value)?;
    let compressed = deflate::compress_to_vec_zlib(&json, COMPRESSION_LEVEL);
    Ok(Text::new(URL_SAFE.encode(compressed).as_bytes()))
}
