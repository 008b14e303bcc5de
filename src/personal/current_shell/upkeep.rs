//! What all modules share: the list of their names, their definitions, and the wrappers on PATH.
//! No one module owns these, so they are worked out afresh from the modules that are loaded.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;

use super::list::List;
use super::state::State;
use super::variables::{Variables, set};
use crate::direnv::packing::Packed;
use crate::personal::bytes::Text;
use crate::personal::definitions::Definitions;
use crate::personal::name::{LOADED_NAMES, Name};
use crate::personal::wrappers;

/// The variables that this file looks after, apart from PATH.
pub const SHARED_VARIABLES: [&str; 2] = [LOADED_NAMES, Definitions::VARIABLE];

pub fn update_module_names(variables: &mut Variables, old: &State, new: &State) {
    let value = variables
        .get(LOADED_NAMES)
        .map(Text::to_bytes)
        .unwrap_or_default();
    let value = String::from_utf8_lossy(&value);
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
    if words.is_empty() {
        variables.remove(LOADED_NAMES);
    } else {
        variables.insert(LOADED_NAMES.into(), Text::new(words.join(" ").as_bytes()));
    }
}

pub fn update_definitions(variables: &mut Variables, old: &State, new: &State) -> Result<()> {
    if old.definitions() == new.definitions() {
        return Ok(());
    }
    let mut definitions = definitions_in(variables)?;
    for part in old.definitions() {
        definitions.remove_all(part);
    }
    for part in new.definitions() {
        definitions.add_all(part);
    }
    if definitions.is_empty() {
        variables.remove(Definitions::VARIABLE);
    } else {
        let encoded = Text::new(definitions.encode()?.as_bytes());
        variables.insert(Definitions::VARIABLE.into(), encoded);
    }
    Ok(())
}

pub fn remove_wrappers(variables: &mut Variables) {
    let mut path = List::of(variables.get("PATH"));
    path.remove_all(|entry| wrappers::is_wrapper_folder(Path::new(OsStr::from_bytes(entry))));
    set(variables, "PATH", path.into_value());
}

/// Puts the wrappers for the definitions in `variables` first on their PATH.
pub fn add_wrappers(variables: &mut Variables) -> Result<()> {
    let definitions = definitions_in(variables)?;
    if definitions.is_empty() {
        return Ok(());
    }
    let folder = wrappers::write_folder(&definitions)?;
    let mut path = List::of(variables.get("PATH"));
    path.prepend(folder.as_os_str().as_bytes());
    set(variables, "PATH", path.into_value());
    Ok(())
}

fn definitions_in(variables: &Variables) -> Result<Definitions> {
    let encoded = variables
        .get(Definitions::VARIABLE)
        .map(Text::to_string_lossy);
    Definitions::unpack(&encoded.unwrap_or_default())
}
