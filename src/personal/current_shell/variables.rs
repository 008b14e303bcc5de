//! The exported variables of a shell. No one module owns the list of their names, their definitions or
//! the wrappers on PATH, so those are worked out afresh from the modules that are loaded.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;

use super::list::List;
use super::state::State;
use crate::direnv::packing::Packed;
use crate::personal::bytes::Text;
use crate::personal::definitions::Definitions;
use crate::personal::name::{LOADED_NAMES, Name};
use crate::personal::wrappers;

/// The variables that all modules share, apart from PATH.
pub const SHARED: [&str; 2] = [LOADED_NAMES, Definitions::VARIABLE];

#[derive(Clone, Default)]
pub struct Variables(BTreeMap<String, Text>);

impl Variables {
    pub fn current() -> Self {
        let mut variables = Self::default();
        for (name, value) in std::env::vars_os() {
            variables.set(&name.to_string_lossy(), Some(Text::new(value.as_bytes())));
        }
        variables
    }

    pub fn get(&self, name: &str) -> Option<&Text> {
        self.0.get(name)
    }

    /// The value of `name`, which is empty if that is unset.
    pub fn string(&self, name: &str) -> String {
        self.get(name)
            .map(Text::to_string_lossy)
            .unwrap_or_default()
    }

    /// Sets the variable `name`, or unsets it if there is no value.
    pub fn set(&mut self, name: &str, value: Option<Text>) {
        match value {
            Some(value) => self.0.insert(name.to_owned(), value),
            None => self.0.remove(name),
        };
    }

    /// The names that are set on only one side, or to different values.
    pub fn differing(&self, other: &Self) -> BTreeSet<String> {
        let names = self.0.keys().chain(other.0.keys());
        let differing = names.filter(|name| self.get(name) != other.get(name));
        differing.cloned().collect()
    }

    pub fn remove_wrappers(&mut self) {
        let mut path = List::of(self.get("PATH"));
        path.remove_all(|entry| wrappers::is_wrapper_folder(Path::new(OsStr::from_bytes(entry))));
        self.set("PATH", path.into_value());
    }

    /// Brings what the modules share from the state `old` to `new`, and puts the wrappers first on PATH.
    pub fn update_shared(&mut self, old: &State, new: &State) -> Result<()> {
        self.update_module_names(old, new);
        let definitions = self.update_definitions(old, new)?;
        if !definitions.is_empty() {
            let folder = wrappers::write_folder(&definitions)?;
            let mut path = List::of(self.get("PATH"));
            path.prepend(folder.as_os_str().as_bytes());
            self.set("PATH", path.into_value());
        }
        self.set(State::VARIABLE, new.encode()?);
        Ok(())
    }

    fn update_module_names(&mut self, old: &State, new: &State) {
        let value = self.string(LOADED_NAMES);
        let mut words: Vec<&str> = value.split_whitespace().collect();
        for module in &old.modules {
            if !new.has(&module.name) {
                words.retain(|word| *word != module.name.as_str());
            }
        }
        let loaded = new.names();
        for name in loaded.iter().map(Name::as_str) {
            if !words.contains(&name) {
                words.push(name);
            }
        }
        let value = Text::new(words.join(" "));
        self.set(LOADED_NAMES, (!words.is_empty()).then_some(value));
    }

    fn update_definitions(&mut self, old: &State, new: &State) -> Result<Definitions> {
        let mut definitions = Definitions::unpack(&self.string(Definitions::VARIABLE))?;
        if old.definitions() == new.definitions() {
            return Ok(definitions);
        }
        for part in old.definitions() {
            definitions.remove_all(part);
        }
        for part in new.definitions() {
            definitions.add_all(part);
        }
        if definitions.is_empty() {
            self.set(Definitions::VARIABLE, None);
        } else {
            self.set(
                Definitions::VARIABLE,
                Some(Text::new(definitions.encode()?)),
            );
        }
        Ok(definitions)
    }
}
