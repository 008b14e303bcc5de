//! The calling shell's variables while modules are loaded or unloaded. Each change is made twice:
//! to the shell as it is, and to the shell as it will be once direnv has unloaded its project.

use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;

use super::change::{Change, Kind};
use super::project;
use super::state::{Module, State};
use super::upkeep;
use super::variables::{Variables, differing, set};
use crate::direnv::packing::Packed;
use crate::direnv::{DIFF_VARIABLE, LoadedProject};
use crate::personal::bytes::Text;
use crate::personal::definitions::Definitions;
use crate::personal::modules::{Form, Modules};

pub struct Environment {
    /// The variables as this process got them.
    at_start: Variables,
    in_shell: Variables,
    outside_project: Variables,
    project: Option<LoadedProject>,
}

impl Environment {
    pub fn current() -> Self {
        let mut at_start = Variables::new();
        for (name, value) in std::env::vars_os() {
            at_start.insert(
                name.to_string_lossy().into_owned(),
                Text::new(value.as_bytes()),
            );
        }
        let project = LoadedProject::current();
        let mut in_shell = at_start.clone();
        let mut outside_project = at_start.clone();
        if let Some(project) = &project {
            project.unload_from(&mut outside_project);
        }
        upkeep::remove_wrappers(&mut in_shell);
        upkeep::remove_wrappers(&mut outside_project);
        Self {
            at_start,
            in_shell,
            outside_project,
            project,
        }
    }

    pub fn project(&self) -> Option<&LoadedProject> {
        self.project.as_ref()
    }

    /// The loaded project, if it has changed `variable`.
    fn project_with(&self, variable: &str) -> Option<&LoadedProject> {
        self.project()
            .filter(|project| project.has_changed(variable))
    }

    /// Makes a change that was `seen` in the modules' bash. Returns it with this shell's values.
    pub fn apply(&mut self, seen: &Change) -> Change {
        let variable = &seen.variable;
        let mut change = seen.clone();
        change.before = self.outside_project.get(variable).cloned();
        change.after = seen.apply(change.before.as_ref());
        if self.project_with(variable).is_some() {
            change.before_in_project = self.in_shell.get(variable).cloned();
        }
        let in_shell = seen.apply(self.in_shell.get(variable));
        set(&mut self.in_shell, variable, in_shell);
        set(&mut self.outside_project, variable, change.after.clone());
        change
    }

    pub fn undo(&mut self, change: &Change) {
        let variable = &change.variable;
        let in_shell = self.undone_in_shell(change);
        let outside_project = change.undo(self.outside_project.get(variable));
        set(&mut self.in_shell, variable, in_shell);
        set(&mut self.outside_project, variable, outside_project);
    }

    /// The shell's value without `change`. Where that hid a project's value, it comes back.
    fn undone_in_shell(&self, change: &Change) -> Option<Text> {
        let value = self.in_shell.get(&change.variable);
        let Some(project) = self.project_with(&change.variable) else {
            return change.undo(value);
        };
        if change.kind == Kind::ListEntries || value != change.after.as_ref() {
            return change.undo(value);
        }
        if project.value(&change.variable) == change.after {
            return value.cloned();
        }
        change.before_in_project.clone()
    }

    /// Makes direnv load its project again if that uses one of the modules that are `gone`, or has
    /// a definition that one of them hid. Only the `.envrc` can bring those back.
    pub fn reload_project_if_it_misses(&mut self, gone: &[Module]) -> Result<()> {
        let Some(project) = &self.project else {
            return Ok(());
        };
        let definitions: Definitions = project.unpack()?;
        let modules = Modules::open()?;
        let is_missed = |module: &Module| {
            project::watches(&modules.path(&module.name, Form::Plain))
                || module.definitions.conflicts_with(&definitions)
        };
        if gone.iter().any(is_missed) {
            let watches = project::outdated_watches();
            self.in_shell
                .insert(project::WATCHES_VARIABLE.into(), watches);
        }
        Ok(())
    }

    /// The variables to set or unset in the shell, as it goes from the state `old` to `new`.
    pub fn finish(mut self, old: &State, new: &State) -> Result<BTreeMap<String, Option<Text>>> {
        for variables in [&mut self.in_shell, &mut self.outside_project] {
            upkeep::update_module_names(variables, old, new);
            upkeep::update_definitions(variables, old, new)?;
            upkeep::add_wrappers(variables)?;
            set(variables, State::VARIABLE, new.encode()?);
        }
        if let Some(project) = &self.project {
            let updated = project.with_outside(&self.outside_project);
            if updated != *project {
                self.in_shell.insert(DIFF_VARIABLE.into(), updated.encode());
            }
        }
        let mut updates = BTreeMap::new();
        for name in differing(&self.at_start, &self.in_shell) {
            let value = self.in_shell.remove(&name);
            updates.insert(name, value);
        }
        Ok(updates)
    }
}
