//! The bash definitions that some code needs when it runs away from the `.envrc`'s shell.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::bytes::Text;
use crate::shell;

/// A scope's code reaches bash in one variable, and the kernel refuses one of 128 KB.
const MAX_CODE_BYTES: usize = 120 * 1024;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Alias,
    Function,
    Variable,
}

impl Kind {
    fn word(self) -> &'static str {
        match self {
            Self::Alias => "alias",
            Self::Function => "function",
            Self::Variable => "variable",
        }
    }

    fn key(self, name: &str) -> String {
        format!("{} {name}", self.word())
    }
}

/// Code, under keys such as `alias ll` and `function build`. Aliases sort first, as they must for
/// functions to use them.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Scope(BTreeMap<String, Text>);

fn name_in(key: &str) -> &str {
    key.split_once(' ').map_or(key, |(_, name)| name)
}

impl Scope {
    pub fn insert(&mut self, kind: Kind, name: &str, code: &[u8]) {
        self.0.insert(kind.key(name), Text::new(code));
    }

    pub fn get(&self, kind: Kind, name: &str) -> Option<&Text> {
        self.0.get(&kind.key(name))
    }

    pub fn remove(&mut self, kind: Kind, name: &str) {
        self.0.remove(&kind.key(name));
    }

    /// The name and the code of each definition of one kind.
    pub fn all(&self, kind: Kind) -> impl Iterator<Item = (&str, &Text)> {
        let start = kind.key("");
        let all = self.0.iter();
        all.filter_map(move |(key, code)| Some((key.strip_prefix(&start)?, code)))
    }

    /// The definitions that `code` names, and those that they name in turn.
    pub fn part_for(&self, code: &str) -> Self {
        let names: BTreeSet<&str> = self.0.keys().map(|key| name_in(key)).collect();
        let mut named = shell::named_in(code, &names, |name| Some(self.text_of(name)));
        // An alias's name may have characters that end a word elsewhere.
        named.extend(code.split(' '));
        let part = self
            .0
            .iter()
            .filter(|(key, _)| named.contains(name_in(key)));
        Self(
            part.map(|(key, code)| (key.clone(), code.clone()))
                .collect(),
        )
    }

    fn text_of(&self, name: &str) -> Cow<'static, str> {
        let kinds = [Kind::Alias, Kind::Function, Kind::Variable].into_iter();
        let codes = kinds.filter_map(|kind| self.get(kind, name));
        let texts: Vec<String> = codes.map(Text::to_string_lossy).collect();
        texts.join("\n").into()
    }

    /// Adds the definitions of `later`, which replace those of the same key.
    pub fn extend(&mut self, later: &Self) {
        self.0.extend(later.0.clone());
    }

    /// Takes out the definitions of `part`, unless they have been replaced.
    pub fn remove_all(&mut self, part: &Self) {
        self.0.retain(|key, code| part.0.get(key) != Some(code));
    }

    /// Whether both define one thing, each in its own way.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let mut all = self.0.iter();
        all.any(|(key, code)| other.0.get(key).is_some_and(|theirs| theirs != code))
    }

    pub fn check_size(&self) -> Result<()> {
        let size = self.code().len();
        ensure!(size <= MAX_CODE_BYTES, "{}", too_large(size));
        Ok(())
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

pub fn too_large(size: usize) -> String {
    format!(
        "{} KB of shell code is too much for the environment: move it to a script",
        size / 1024
    )
}
