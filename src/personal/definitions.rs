//! What `lazy_var` and `export_command` have defined. It may come from an encrypted module, so it
//! lives in one environment variable and never on disk. direnv unloads it with the rest.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::packed::{self, Text};

pub const VARIABLE: &str = "NIXKEEP_DEFINITIONS";
const VERSION: u32 = 1;
/// The kernel refuses a variable of 128 KB. direnv's DIRENV_DIFF holds this one and all the others.
const MAX_ENCODED_BYTES: usize = 48 * 1024;
/// A scope's code reaches bash in one variable, which the kernel's limit also binds.
const MAX_CODE_BYTES: usize = 120 * 1024;

/// A variable whose value a command gives, each time one of `programs` starts.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LazyVar {
    pub name: String,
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

/// The bash definitions that some code needs, under keys such as `alias ll` and `function build`.
/// Aliases sort first, as they must for functions to use them.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Scope(BTreeMap<String, Text>);

impl Scope {
    /// Each pair is a key and its definition.
    pub fn from_pairs(pairs: &[[&[u8]; 2]]) -> Self {
        let mut scope = Self::default();
        for [key, code] in pairs {
            let key = String::from_utf8_lossy(key).into_owned();
            scope.0.insert(key, Text::new(code));
        }
        scope
    }

    /// Adds the definitions of `later`, which replace those of the same key.
    pub fn extend(&mut self, later: &Self) {
        self.0.extend(later.0.clone());
    }

    pub fn check_size(&self) -> Result<()> {
        let size = self.code().len();
        ensure!(size <= MAX_CODE_BYTES, "{}", too_large(size));
        Ok(())
    }

    pub fn has_alias(&self, name: &str) -> bool {
        self.0.contains_key(&format!("alias {name}"))
    }

    pub fn code(&self) -> OsString {
        let mut code = OsString::new();
        for definition in self.0.values() {
            code.push(definition.to_os_string());
            code.push("\n");
        }
        code
    }
}

fn too_large(size: usize) -> String {
    format!(
        "{} KB of shell code is too much for the environment: move it to a script",
        size / 1024
    )
}

impl Definitions {
    /// The definitions in this process's environment.
    pub fn current() -> Result<Self> {
        Self::decode(&std::env::var_os(VARIABLE).unwrap_or_default())
    }

    pub fn decode(encoded: &OsStr) -> Result<Self> {
        if encoded.is_empty() {
            return Ok(Self::default());
        }
        packed::unpack(VERSION, encoded).with_context(|| {
            format!("{VARIABLE} is damaged or from another version of nixkeep: run `direnv reload`")
        })
    }

    pub fn encode(&self) -> Result<String> {
        let encoded = packed::pack(VERSION, self)?;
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
        self.scope.0.remove(&format!("alias {name}"));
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
        self.scope
            .0
            .retain(|key, code| part.scope.0.get(key) != Some(code));
    }

    /// Whether both define something of one name, each in its own way.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let var_differs = |var: &LazyVar| {
            other
                .vars
                .iter()
                .any(|theirs| theirs.name == var.name && theirs != var)
        };
        let code_differs = |(key, code): (&String, &Text)| {
            other.scope.0.get(key).is_some_and(|theirs| theirs != code)
        };
        self.vars.iter().any(var_differs) || self.scope.0.iter().any(code_differs)
    }

    pub fn is_empty(&self) -> bool {
        self.vars.is_empty() && self.commands.is_empty()
    }

    /// Every name that needs a wrapper on PATH.
    pub fn programs(&self) -> BTreeSet<&String> {
        self.vars
            .iter()
            .flat_map(|var| &var.programs)
            .chain(&self.commands)
            .collect()
    }
}
