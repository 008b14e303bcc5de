//! What `lazy_var` and `export_command` have defined. It may come from an encrypted module, so it
//! lives in one environment variable and never on disk. direnv unloads it with the rest.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::bytes::Text;
use super::scope::{Kind, Scope, too_large};
use super::trigger;
use crate::direnv::packing::Packed;

/// The kernel refuses a variable of 128 KB. direnv's DIRENV_DIFF holds this one and all the others.
pub const MAX_ENCODED_BYTES: usize = 48 * 1024;

/// A variable whose value a command gives, each time one of `programs` starts.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LazyVar {
    pub name: String,
    /// Each is a program, or a program and its subcommand: see `trigger`.
    pub programs: BTreeSet<String>,
    pub command: Text,
    /// Where it was defined, which is where its command runs.
    pub dir: Text,
    pub scope: Scope,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Definitions {
    /// The bash that direnv ran, which can parse what it printed.
    pub bash: Text,
    /// In the order of their definition.
    pub vars: Vec<LazyVar>,
    pub commands: BTreeSet<String>,
    /// Shared by all commands, as it would be in a shell.
    pub scope: Scope,
    /// How many exported commands are running, one inside the other.
    pub depth: u32,
}

impl Packed for Definitions {
    const VARIABLE: &str = "NIXKEEP_DEFINITIONS";
    const VERSION: &str = "1:";
}

impl Definitions {
    /// Like `pack`, but fails if the text would not fit in the environment.
    pub fn encode(&self) -> Result<String> {
        let encoded = self.pack();
        ensure!(
            encoded.len() <= MAX_ENCODED_BYTES,
            "{}",
            too_large(encoded.len())
        );
        Ok(encoded)
    }

    /// Adds `var` last, in place of any other of its name.
    pub fn add_var(&mut self, var: LazyVar) {
        self.vars.retain(|other| other.name != var.name);
        self.vars.push(var);
    }

    /// Adds a command, whose definition must then be added to the scope.
    pub fn add_command(&mut self, name: String) {
        // An old alias would hide a function of its name.
        self.scope.remove(Kind::Alias, &name);
        self.commands.insert(name);
    }

    /// Adds all that `later` defines, in place of anything of the same name.
    pub fn add_all(&mut self, later: &Self) {
        self.bash = later.bash.clone();
        for var in &later.vars {
            self.add_var(var.clone());
        }
        for name in &later.commands {
            self.add_command(name.clone());
        }
        self.scope.extend(&later.scope);
    }

    /// Takes out what `add_all(part)` added, unless something else has replaced it since.
    pub fn remove_all(&mut self, part: &Self) {
        self.vars.retain(|var| !part.vars.contains(var));
        self.commands.retain(|name| !part.commands.contains(name));
        self.scope.remove_all(&part.scope);
    }

    /// Whether both define something of one name, each in its own way.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let var_differs = |var: &LazyVar| {
            other
                .vars
                .iter()
                .any(|theirs| theirs.name == var.name && theirs != var)
        };
        self.vars.iter().any(var_differs) || self.scope.conflicts_with(&other.scope)
    }

    pub fn is_empty(&self) -> bool {
        self.vars.is_empty() && self.commands.is_empty()
    }

    /// Every name that needs a wrapper on PATH.
    pub fn programs(&self) -> BTreeSet<&str> {
        let triggers = self.vars.iter().flat_map(|var| &var.programs);
        let served = triggers.flat_map(|trigger| trigger::programs(trigger));
        served
            .chain(self.commands.iter().map(String::as_str))
            .collect()
    }

    /// Whether some start of `program` fetches a variable.
    pub fn serves(&self, program: &str) -> bool {
        let mut triggers = self.vars.iter().flat_map(|var| &var.programs);
        triggers.any(|trigger| trigger::is_about(trigger, program))
    }
}
