//! The calling shell's variables while modules are loaded or unloaded. Each change is made twice:
//! to the shell as it is, and to the shell as it will be once direnv has unloaded its project.
//! Otherwise a module would go with the project, or come back after it was unloaded.

use std::path::Path;

use anyhow::Result;
use serde_json::json;

use super::change::{Change, Kind};
use super::code::Code;
use super::state::{Module, State};
use super::variables::Variables;
use crate::direnv::watches::Watches;
use crate::direnv::{DIFF_VARIABLE, LoadedProject, packing};
use crate::personal::bytes::Text;
use crate::personal::definitions::Definitions;
use crate::personal::modules::{Form, Modules};

pub const WATCHES_VARIABLE: &str = "DIRENV_WATCHES";

/// A value of `WATCHES_VARIABLE` that makes direnv reload at the next prompt: `/` seems to be new.
pub fn outdated_watches() -> Text {
    let watches = json!([{ "path": "/", "modtime": 0, "exists": false }]);
    Text::new(packing::pack(&watches))
}

pub struct Environment {
    in_shell: Variables,
    outside_project: Variables,
    pub project: Option<LoadedProject>,
}

impl Environment {
    pub fn current() -> Self {
        let project = LoadedProject::current();
        let mut in_shell = Variables::current();
        let mut outside_project = in_shell.clone();
        if let Some(project) = &project {
            for name in project.changed() {
                outside_project.set(name, project.outside.get(name).map(Text::new));
            }
        }
        in_shell.remove_wrappers();
        outside_project.remove_wrappers();
        Self {
            in_shell,
            outside_project,
            project,
        }
    }

    /// The loaded project, if it has changed `variable`.
    fn project_with(&self, variable: &str) -> Option<&LoadedProject> {
        let project = self.project.as_ref();
        project.filter(|project| project.has_changed(variable))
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
        self.in_shell.set(variable, in_shell);
        self.outside_project.set(variable, change.after.clone());
        change
    }

    pub fn undo(&mut self, change: &Change) {
        let variable = &change.variable;
        let in_shell = self.undone_in_shell(change);
        let outside_project = change.undo(self.outside_project.get(variable));
        self.in_shell.set(variable, in_shell);
        self.outside_project.set(variable, outside_project);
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
        if project.inside.get(&change.variable).map(Text::new) == change.after {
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
        // A project watches each module that it uses.
        let watches = Watches::current().unwrap_or_default();
        let is_missed = |module: &Module| {
            let file = modules.path(&module.name, Form::Plain);
            let is_used = watches.all().iter().any(|it| Path::new(&it.path) == file);
            is_used || module.definitions.conflicts_with(&definitions)
        };
        if gone.iter().any(is_missed) {
            self.in_shell
                .set(WATCHES_VARIABLE, Some(outdated_watches()));
        }
        Ok(())
    }

    /// Writes the variables to set or unset in the shell, as it goes from the state `old` to `new`.
    pub fn write(mut self, code: &mut Code, old: &State, new: &State) -> Result<()> {
        self.in_shell.update_shared(old, new)?;
        self.outside_project.update_shared(old, new)?;
        if let Some(project) = &self.project {
            // These are the values that direnv will put back.
            let mut updated = project.clone();
            for name in project.changed() {
                match self.outside_project.get(name) {
                    Some(value) => updated.outside.insert(name.into(), value.to_string_lossy()),
                    None => updated.outside.remove(name),
                };
            }
            if updated != *project {
                let packed = Text::new(packing::pack(&updated));
                self.in_shell.set(DIFF_VARIABLE, Some(packed));
            }
        }
        for name in Variables::current().differing(&self.in_shell) {
            code.set_variable(&name, self.in_shell.get(&name));
        }
        Ok(())
    }
}
