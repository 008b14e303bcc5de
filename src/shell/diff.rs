//! How two dev shells differ.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::environment::is_callers;
use crate::nix::{Environment, StorePath, Variable};

/// The variables in which a shell names its packages.
const PACKAGE_LISTS: [&str; 6] = [
    "buildInputs",
    "nativeBuildInputs",
    "propagatedBuildInputs",
    "propagatedNativeBuildInputs",
    "depsBuildBuild",
    "PATH",
];
const OUTPUT_SUFFIXES: [&str; 7] = ["-bin", "-dev", "-doc", "-info", "-lib", "-man", "-out"];
/// How many packages a renewal names.
const SHORT_LENGTH: usize = 6;

/// A package's version or a variable's value, before and after. `None` is absence.
#[derive(Serialize)]
pub struct Difference {
    pub name: String,
    pub old: Option<String>,
    pub new: Option<String>,
}

impl Difference {
    /// `jq 1.6 → 1.7`, `+jq 1.7` or `-jq 1.6`.
    pub fn line(&self, show: impl Fn(&str) -> String) -> String {
        let name = &self.name;
        let line = match (
            self.old.as_deref().map(&show),
            self.new.as_deref().map(&show),
        ) {
            (Some(old), Some(new)) => format!("{name} {old} → {new}"),
            (Some(old), None) => format!("-{name} {old}"),
            (None, new) => format!("+{name} {}", new.unwrap_or_default()),
        };
        line.trim_end().into()
    }
}

#[derive(Default, Serialize)]
pub struct Diff {
    pub packages: Vec<Difference>,
    pub variables: Vec<Difference>,
}

fn packages(environment: &Environment) -> BTreeMap<String, String> {
    let lists = PACKAGE_LISTS
        .iter()
        .filter_map(|name| environment.variables.get(*name))
        .flat_map(Variable::texts);
    let mut versions: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (path, _) in lists.flat_map(StorePath::find_all) {
        let (name, version) = path.name_and_version();
        let version = OUTPUT_SUFFIXES
            .iter()
            .find_map(|suffix| version.strip_suffix(suffix))
            .unwrap_or(version);
        versions
            .entry(name.into())
            .or_default()
            .insert(version.into());
    }
    versions
        .into_iter()
        .map(|(name, versions)| (name, Vec::from_iter(versions).join(", ")))
        .collect()
}

/// What reaches the user's shell, less what differs between any two derivations.
fn variables(environment: &Environment) -> BTreeMap<String, String> {
    let outputs = environment.outputs();
    let exported = environment
        .variables
        .iter()
        .filter_map(|(name, variable)| match variable {
            Variable::Exported(value) if !PACKAGE_LISTS.contains(&name.as_str()) => {
                Some((name, value))
            }
            _ => None,
        });
    let without_outputs = |value: &String| {
        let outputs = outputs.iter().filter(|(_, path)| !path.is_empty());
        outputs.fold(value.clone(), |value, (name, path)| {
            value.replace(path, &format!("${name}"))
        })
    };
    exported
        .filter(|(name, _)| !is_callers(name))
        .map(|(name, value)| (name.clone(), without_outputs(value)))
        .collect()
}

fn differences(old: &BTreeMap<String, String>, new: &BTreeMap<String, String>) -> Vec<Difference> {
    let names: BTreeSet<&String> = old
        .keys()
        .chain(new.keys())
        .filter(|name| old.get(*name) != new.get(*name))
        .collect();
    let difference = |name: &String| Difference {
        name: name.clone(),
        old: old.get(name).cloned(),
        new: new.get(name).cloned(),
    };
    names.into_iter().map(difference).collect()
}

impl Diff {
    pub fn between(old: &Environment, new: &Environment) -> Self {
        Self {
            packages: differences(&packages(old), &packages(new)),
            variables: differences(&variables(old), &variables(new)),
        }
    }

    /// The packages in one line, if any differ.
    pub fn short(&self) -> Option<String> {
        let mut parts: Vec<String> = self
            .packages
            .iter()
            .take(SHORT_LENGTH)
            .map(|package| package.line(str::to_owned))
            .collect();
        if self.packages.len() > SHORT_LENGTH {
            parts.push(format!(
                "and {} more (see `nixkeep diff`)",
                self.packages.len() - SHORT_LENGTH
            ));
        }
        (!parts.is_empty()).then(|| parts.join(", "))
    }
}
