//! Runs modules in a child bash, and works out from its notes what each of them changed.
//! `recording.sh` writes the notes, and lists their kinds.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Stdio;

use anyhow::{Result, bail, ensure};

use super::change::{Change, Kind};
use super::state::Module;
use super::variables::{self, Variables};
use crate::direnv::packing::Packed;
use crate::direnv::{DIFF_VARIABLE, LoadedProject};
use crate::personal::bytes::Text;
use crate::personal::definitions::Definitions;
use crate::personal::name::Name;
use crate::personal::offer::Aliases;
use crate::personal::subshell;
use crate::util::process::{self, Input};

/// The last note, which a bash that stopped early has not written.
const END: &[u8] = b"end\0\0\0";

#[derive(Default)]
pub struct Recording {
    /// The modules that were not loaded before, dependencies first.
    pub modules: Vec<Module>,
    /// What those did to variables, in order, with the values that bash had.
    pub changes: Vec<Change>,
    /// Each module that has a `use module` line, with a module that the line names.
    pub uses: Vec<(Name, Name)>,
    previous: Step,
    step: Step,
    /// The aliases so far of each module that has not ended.
    aliases: BTreeMap<Name, Aliases>,
    /// The names that each module assigns outright. It may give them the value that they had, and
    /// must still keep that value when the module that gave it first is unloaded.
    assigned: BTreeMap<Name, BTreeSet<String>>,
}

/// How bash stood after a step: a stretch of one module, up to a `use module` line or its end.
#[derive(Default)]
struct Step {
    variables: Variables,
    aliases: Aliases,
}

impl Recording {
    /// Runs the modules `names`. They outlive the shell's `project`, so they do not see it.
    pub fn make(names: &[Name], loaded: &[Name], project: Option<&LoadedProject>) -> Result<Self> {
        let mut bash = subshell::loading(names, include_str!("recording.sh"))?;
        bash.args(loaded.iter().map(Name::as_str));
        bash.stderr(Stdio::inherit());
        if let Some(project) = project {
            for name in project.changed() {
                bash.env_remove(name);
            }
            bash.env_remove(DIFF_VARIABLE).envs(&project.outside);
        }
        let output = process::run(&mut bash, Input::Terminal)?;
        ensure!(
            output.status.success() && output.stdout.ends_with(END),
            "nothing was loaded, as a module failed or called `exit`"
        );

        let fields: Vec<&[u8]> = output.stdout.split(|&byte| byte == 0).collect();
        let mut recording = Self::default();
        for [kind, subject, value] in fields.as_chunks().0 {
            recording.read(kind, &String::from_utf8_lossy(subject), value)?;
        }
        // A loaded module runs again only to define its functions for the modules that use it.
        recording.modules.retain(|it| !loaded.contains(&it.name));
        recording.changes.retain(|it| !loaded.contains(&it.module));
        Ok(recording)
    }

    fn read(&mut self, kind: &[u8], subject: &str, value: &[u8]) -> Result<()> {
        match kind {
            b"variable" => self.step.variables.set(subject, Some(Text::new(value))),
            b"alias" => {
                self.step.aliases.insert(subject.into(), Text::new(value));
            }
            b"text" => {
                let names = assigned_names(&String::from_utf8_lossy(value));
                self.assigned.insert(subject.parse()?, names);
            }
            b"step" => self.end_step(subject)?,
            b"uses" => {
                let dependency = String::from_utf8_lossy(value).parse()?;
                self.uses.push((subject.parse()?, dependency));
            }
            b"module" => self.end_module(subject.parse()?, value)?,
            b"end" => {}
            _ => bail!(
                "cannot tell what the modules changed: does your direnvrc write to descriptor 3?"
            ),
        }
        Ok(())
    }

    /// `module` is empty for what happened outside of any module.
    fn end_step(&mut self, module: &str) -> Result<()> {
        let mut step = std::mem::take(&mut self.step);
        step.variables.remove_wrappers();
        if !module.is_empty() {
            let module = module.parse()?;
            let assigned = self.assigned.get(&module).cloned().unwrap_or_default();
            self.note_variables(&module, &step, &assigned);
            self.note_aliases(module, &step, &assigned);
        }
        self.previous = step;
        Ok(())
    }

    fn note_variables(&mut self, module: &Name, step: &Step, assigned: &BTreeSet<String>) {
        let mut names = self.previous.variables.differing(&step.variables);
        names.extend(assigned.iter().cloned());
        names.retain(|name| !variables::SHARED.contains(&name.as_str()));
        for variable in names {
            let before = self.previous.variables.get(&variable);
            let after = step.variables.get(&variable);
            if before.is_none() && after.is_none() {
                continue;
            }
            let has_nothing_to_compare = before.is_none() || before == after;
            let kind = if has_nothing_to_compare && assigned.contains(&variable) {
                Kind::of_assignment(&variable)
            } else {
                Kind::of(&variable, before, after)
            };
            self.changes.push(Change {
                module: module.clone(),
                variable,
                kind,
                before: before.cloned(),
                after: after.cloned(),
                before_in_project: None,
            });
        }
    }

    fn note_aliases(&mut self, module: Name, step: &Step, assigned: &BTreeSet<String>) {
        let aliases = self.aliases.entry(module).or_default();
        aliases.retain(|name, _| step.aliases.contains_key(name));
        for (name, text) in &step.aliases {
            let is_new = self.previous.aliases.get(name) != Some(text);
            if is_new || assigned.contains(name) {
                aliases.insert(name.clone(), text.clone());
            }
        }
    }

    fn end_module(&mut self, name: Name, definitions: &[u8]) -> Result<()> {
        self.modules.push(Module {
            aliases: self.aliases.remove(&name).unwrap_or_default(),
            definitions: Definitions::unpack(&String::from_utf8_lossy(definitions))?,
            dependencies: BTreeSet::new(),
            is_loaded_by_name: false,
            name,
        });
        Ok(())
    }
}

/// The names that `code` assigns before it reads them. In `export A=1 B=$B:2`, that is A.
/// Only the text can tell: a trap that watched the module run would change what it means.
fn assigned_names(code: &str) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    let mut length_so_far = 0;
    for command in code.split_inclusive(['\n', ';', '&', '|']) {
        length_so_far += command.len();
        let so_far = &code[..length_so_far];
        let words: Vec<&str> = command.split_whitespace().collect();
        let assignments = match words.as_slice() {
            ["export" | "alias", rest @ ..] | ["then" | "else", "export" | "alias", rest @ ..] => {
                rest
            }
            // With more words, as in `A=1 make`, the value may be for one command only.
            [_] => &words,
            _ => continue,
        };
        for (name, _) in assignments.iter().filter_map(|word| word.split_once('=')) {
            let name = name.trim_matches(['"', '\'']);
            if !so_far.contains(&format!("${name}")) && !so_far.contains(&format!("${{{name}")) {
                names.insert(name.to_owned());
            }
        }
    }
    names
}
