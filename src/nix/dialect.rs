//! What differs between the scripts that versions and forks of Nix print for the same environment.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Environment;

/// What the script of Nix 2.34 leaves out, besides the variables for the temporary folder.
const USUALLY_LEFT_OUT: &str = "BASHOPTS HOME NIX_ENFORCE_PURITY NIX_LOG_FD NIX_REMOTE PPID SHELLOPTS SSL_CERT_FILE TERM TZ UID";

/// It holds names and values, never code. The default is that of Nix 2.34.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dialect {
    /// The variables that the script does not take from the environment.
    pub left_out: BTreeSet<String>,
    /// The variables that the script exports with a value of its own.
    pub constants: BTreeMap<String, String>,
    /// The variables that the script exports as one more than the caller's.
    pub counters: BTreeSet<String>,
}

impl Default for Dialect {
    fn default() -> Self {
        Self {
            left_out: USUALLY_LEFT_OUT.split(' ').map(String::from).collect(),
            constants: BTreeMap::new(),
            counters: BTreeSet::new(),
        }
    }
}

impl Dialect {
    /// `script` has the environment's variables, then its functions, then lines of Nix's own. It cannot be
    /// parsed, since Nix puts the project's path into it unquoted. So this goes by lines.
    pub fn of(script: &str, environment: &Environment) -> Self {
        let mut dialect = Self::default();
        // With `--json`, Nix prints no script.
        if !script.lines().any(|line| line == "unset shellHook") {
            return dialect;
        }
        let assigned: BTreeSet<&str> = script.lines().filter_map(assigned_name).collect();
        for name in environment.variables.keys() {
            if !assigned.contains(name.as_str()) {
                dialect.left_out.insert(name.clone());
            } else if dialect.left_out.contains(name) && has_quoted_value(script, name) {
                dialect.left_out.remove(name);
            }
        }
        let is_own = |line: &&str| *line != "}" && !line.ends_with('\'');
        for line in script.lines().rev().take_while(is_own) {
            dialect.note_own_line(line);
        }
        dialect
    }

    fn note_own_line(&mut self, line: &str) {
        let export = line.strip_prefix("export ");
        let Some((name, value)) = export.and_then(|it| it.split_once('=')) else {
            return;
        };
        let is_literal = |letter: char| letter.is_ascii_alphanumeric() || "_-./:".contains(letter);
        if value.replace(' ', "") == format!("$(({name}+1))") {
            self.counters.insert(name.into());
        } else if value.chars().all(is_literal) {
            self.constants.insert(name.into(), value.into());
        }
    }
}

/// The NAME of `NAME=…` or `declare -a NAME=…`.
fn assigned_name(line: &str) -> Option<&str> {
    let (start, _) = line.split_once('=')?;
    match start.strip_prefix("declare ") {
        Some(declared) => declared.split(' ').next_back(),
        None => Some(start),
    }
}

/// Whether a line starts `NAME='`. Within another variable's value, that quote would read `'\''`.
fn has_quoted_value(script: &str, name: &str) -> bool {
    let start = format!("{name}='");
    let mut values = script.lines().filter_map(|line| line.strip_prefix(&start));
    values.any(|value| !value.starts_with("\\''"))
}
