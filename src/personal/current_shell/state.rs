//! What `module load` has done to a shell. It may come from an encrypted module, so it lives in one
//! of that shell's variables and never on disk.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::change::Change;
use crate::direnv::packing::Packed;
use crate::personal::bytes::Text;
use crate::personal::definitions::Definitions;
use crate::personal::name::Name;
use crate::personal::offer::Aliases;

/// With a variable of 128 KB, the kernel would start no program at all.
const MAX_ENCODED_BYTES: usize = 100 * 1024;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// Dependencies come first.
    pub modules: Vec<Module>,
    /// In the order in which they were made.
    pub changes: Vec<Change>,
}

/// A loaded module.
#[derive(Clone, Serialize, Deserialize)]
pub struct Module {
    pub name: Name,
    /// Whether the user asked for it, as against only another module.
    pub is_loaded_by_name: bool,
    pub dependencies: BTreeSet<Name>,
    pub aliases: Aliases,
    /// What its own `lazy_var` and `export_command` lines defined.
    pub definitions: Definitions,
}

impl Packed for State {
    const VARIABLE: &str = "NIXKEEP_LOADED";
    const VERSION: &str = "1:";
    const FIX: &str = "open a new terminal, or unset it to forget what is loaded";
}

impl State {
    /// The value of `VARIABLE`, which is unset while nothing is loaded.
    pub fn encode(&self) -> Result<Option<Text>> {
        if self.modules.is_empty() {
            return Ok(None);
        }
        let encoded = self.pack();
        ensure!(
            encoded.len() <= MAX_ENCODED_BYTES,
            "these modules set too much to remember in {} ({} KB): \
             use `nixkeep module run` or an .envrc",
            Self::VARIABLE,
            encoded.len() / 1024
        );
        Ok(Some(Text::new(encoded)))
    }

    pub fn has(&self, name: &Name) -> bool {
        self.modules.iter().any(|module| module.name == *name)
    }

    pub fn names(&self) -> Vec<Name> {
        self.modules
            .iter()
            .map(|module| module.name.clone())
            .collect()
    }

    /// The aliases in effect. Of two with one name, the later module's wins.
    pub fn aliases(&self) -> Aliases {
        self.modules
            .iter()
            .flat_map(|module| module.aliases.clone())
            .collect()
    }

    /// The definitions of each module that has any.
    pub fn definitions(&self) -> Vec<&Definitions> {
        let all = self.modules.iter().map(|module| &module.definitions);
        all.filter(|definitions| !definitions.is_empty()).collect()
    }

    /// A loaded module that uses the module `name`.
    pub fn user_of(&self, name: &Name) -> Option<&Name> {
        let mut modules = self.modules.iter();
        let user = modules.find(|module| module.dependencies.contains(name))?;
        Some(&user.name)
    }

    pub fn note_use(&mut self, user: &Name, dependency: Name) {
        if let Some(module) = self.modules.iter_mut().find(|module| module.name == *user) {
            module.dependencies.insert(dependency);
        }
    }

    /// Notes whether the user asks for these modules. One that they ask for stays.
    pub fn set_loaded_by_name(&mut self, names: &[Name], is_asked_for: bool) {
        for module in &mut self.modules {
            if names.contains(&module.name) {
                module.is_loaded_by_name = is_asked_for;
            }
        }
    }

    /// Removes and returns the modules that nothing needs any longer.
    pub fn take_unneeded(&mut self) -> Vec<Module> {
        let mut gone = Vec::new();
        while let Some(index) = self.modules.iter().position(|module| !self.needs(module)) {
            gone.push(self.modules.remove(index));
        }
        gone
    }

    fn needs(&self, module: &Module) -> bool {
        module.is_loaded_by_name || self.user_of(&module.name).is_some()
    }

    /// Forgets the changes of the modules that are `gone`. Returns those that still show in the
    /// shell, in the order in which to undo them.
    pub fn take_changes_of(&mut self, gone: &[Module]) -> Vec<Change> {
        let is_gone = |change: &Change| gone.iter().any(|module| module.name == change.module);
        let mut showing = Vec::new();
        while let Some(index) = self.changes.iter().rposition(is_gone) {
            let change = self.changes.remove(index);
            showing.extend(change.withdraw_from(&mut self.changes[index..]));
        }
        showing
    }
}
