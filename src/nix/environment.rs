//! A dev shell as Nix stores it: JSON in a store path.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::StorePath;

#[derive(Deserialize, Debug, PartialEq)]
#[serde(tag = "type", content = "value", rename_all = "lowercase")]
pub enum Variable {
    Exported(String),
    Var(String),
    Array(Vec<String>),
    Associative(BTreeMap<String, String>),
    /// Read-only or integer, say. Nix leaves these out of its script.
    #[serde(other)]
    Unknown,
}

impl Variable {
    pub fn scalar(&self) -> Option<&str> {
        match self {
            Self::Exported(value) | Self::Var(value) => Some(value),
            _ => None,
        }
    }

    /// The value, or each element.
    pub fn texts(&self) -> Vec<&str> {
        match self {
            Self::Array(items) => items.iter().map(String::as_str).collect(),
            Self::Associative(table) => table.values().map(String::as_str).collect(),
            other => other.scalar().into_iter().collect(),
        }
    }
}

#[derive(Deserialize)]
struct Json<'a> {
    variables: BTreeMap<String, Variable>,
    #[serde(rename = "bashFunctions", default, borrow)]
    functions: BTreeMap<String, &'a RawValue>,
}

pub struct Environment {
    pub variables: BTreeMap<String, Variable>,
    /// Where each body is in `json`: most are never needed.
    functions: BTreeMap<String, Range<usize>>,
    json: String,
}

impl Environment {
    pub fn read(path: &StorePath) -> Result<Self> {
        let context = || format!("cannot read the environment in {}", path.as_str());
        let json = std::fs::read_to_string(path.as_path()).with_context(context)?;
        Self::parse(json).with_context(context)
    }

    pub fn parse(json: String) -> Result<Self> {
        let Json {
            variables,
            functions,
        } = serde_json::from_str(&json)?;
        let place = |body: &RawValue| {
            let start = body.get().as_ptr().addr() - json.as_ptr().addr();
            start..start + body.get().len()
        };
        let functions = functions
            .into_iter()
            .map(|(name, body)| (name, place(body)))
            .collect();
        Ok(Self {
            variables,
            functions,
            json,
        })
    }

    pub fn scalar(&self, name: &str) -> Option<&str> {
        self.variables.get(name)?.scalar()
    }

    pub fn function_names(&self) -> impl Iterator<Item = &str> {
        self.functions.keys().map(String::as_str)
    }

    /// What stands between the function's braces.
    pub fn function(&self, name: &str) -> Option<Cow<'_, str>> {
        serde_json::from_str(&self.json[self.functions.get(name)?.clone()]).ok()
    }

    /// The name and store path of each output of the shell's derivation.
    pub fn outputs(&self) -> Vec<(&str, &str)> {
        let mut outputs = vec![];
        match self.variables.get("outputs") {
            Some(Variable::Associative(table)) => {
                for (name, path) in table {
                    outputs.push((name.as_str(), path.as_str()));
                }
            }
            Some(names) => {
                for name in names.texts().into_iter().flat_map(str::split_whitespace) {
                    outputs.extend(self.scalar(name).map(|path| (name, path)));
                }
            }
            None => {}
        }
        outputs
    }
}
