//! How two dev shells differ.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::variables::is_callers;
use crate::nix::{Dialect, Environment, StorePath, Variable};

/// The variables in which a shell names its packages.
const PACKAGE_LISTS: [&str; 6] = [
    "buildInputs",
    "nativeBuildInputs",
    "propagatedBuildInputs",
    "propagatedNativeBuildInputs",
    "depsBuildBuild",
    "PATH",
];
/// The PATH of a derivation before any package has added to it.
const NO_PATH: &str = "/path-not-set";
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
    fn of(name: &str, old: &BTreeMap<String, String>, new: &BTreeMap<String, String>) -> Self {
        Self {
            name: name.into(),
            old: old.get(name).cloned(),
            new: new.get(name).cloned(),
        }
    }

    /// One line, such as `jq 1.6 → 1.7`, `+jq 1.7` or `-jq 1.6`.
    fn line(&self) -> String {
        let name = &self.name;
        let line = match (self.old.as_deref(), self.new.as_deref()) {
            (Some(old), Some(new)) => format!("{name} {old} → {new}"),
            (Some(old), None) => format!("-{name} {old}"),
            (None, new) => format!("+{name} {}", new.unwrap_or_default()),
        };
        line.trim_end().into()
    }
}

#[derive(Default)]
pub struct Diff {
    /// The packages that came, went, or have another version.
    pub packages: Vec<Difference>,
    /// The packages that have another store path at the same version.
    pub rebuilt: Vec<Difference>,
    pub variables: Vec<Difference>,
}

/// The store paths of the shell's packages.
fn package_paths(environment: &Environment) -> BTreeSet<StorePath> {
    let variables = &environment.variables;
    let lists = PACKAGE_LISTS.iter().filter_map(|name| variables.get(*name));
    let texts = lists.flat_map(Variable::texts);
    let found = texts.flat_map(StorePath::find_all);
    found.map(|(path, _)| path).collect()
}

/// The version of each package, by its name. Several versions of one package are joined by commas.
fn versions(paths: &BTreeSet<StorePath>) -> BTreeMap<String, String> {
    let mut by_name: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for path in paths {
        let (name, version) = path.name_and_version();
        let without_output = OUTPUT_SUFFIXES
            .iter()
            .find_map(|suffix| version.strip_suffix(suffix));
        let version = without_output.unwrap_or(version);
        by_name.entry(name).or_default().insert(version);
    }
    by_name
        .into_iter()
        .map(|(name, versions)| (name.into(), Vec::from_iter(versions).join(", ")))
        .collect()
}

/// The variables that reach the user's shell. `$out` and its like stand for the output paths, which
/// differ between any two derivations.
fn variables(environment: &Environment) -> BTreeMap<String, String> {
    let mut outputs = environment.outputs();
    outputs.retain(|(_, path)| !path.is_empty());
    let dialect = Dialect::default();
    let mut variables = BTreeMap::new();
    for (name, variable) in &environment.variables {
        let Variable::Exported(value) = variable else {
            continue;
        };
        let is_only_packages = PACKAGE_LISTS.contains(&name.as_str()) && name != "PATH";
        if is_only_packages || is_callers(name, &dialect) {
            continue;
        }
        let mut value = value.clone();
        for (output, path) in &outputs {
            value = value.replace(path, &format!("${output}"));
        }
        variables.insert(name.clone(), value);
    }
    variables
}

/// The entries of a PATH that belong to no package.
fn other_folders(path: Option<&str>) -> Vec<&str> {
    let mut folders: Vec<&str> = path.unwrap_or(NO_PATH).split(':').collect();
    folders.retain(|folder| *folder != NO_PATH && StorePath::holding(folder.as_ref()).is_none());
    folders
}

/// The variables that differ. PATH is among them only if more than its packages differ.
fn changed_variables(old: &Environment, new: &Environment) -> Vec<Difference> {
    let mut changed = differences(&variables(old), &variables(new));
    changed.retain(|it| {
        it.name != "PATH" || other_folders(it.old.as_deref()) != other_folders(it.new.as_deref())
    });
    changed
}

fn differences(old: &BTreeMap<String, String>, new: &BTreeMap<String, String>) -> Vec<Difference> {
    let names: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
    let compare = |name: &String| Difference::of(name, old, new);
    let compared = names.into_iter().map(compare);
    compared.filter(|it| it.old != it.new).collect()
}

/// The packages whose versions are the same, and of which a store path gave way to one of its name.
fn rebuilt(old: &BTreeSet<StorePath>, new: &BTreeSet<StorePath>) -> Vec<Difference> {
    let gone: BTreeSet<&str> = old.difference(new).map(StorePath::name).collect();
    let replacements = new.difference(old).filter(|it| gone.contains(it.name()));
    let names: BTreeSet<&str> = replacements.map(|it| it.name_and_version().0).collect();
    let old_versions = versions(old);
    let new_versions = versions(new);
    let compare = |name| Difference::of(name, &old_versions, &new_versions);
    let compared = names.into_iter().map(compare);
    compared.filter(|it| it.old == it.new).collect()
}

impl Diff {
    pub fn between(old: &Environment, new: &Environment) -> Self {
        let old_paths = package_paths(old);
        let new_paths = package_paths(new);
        Self {
            packages: differences(&versions(&old_paths), &versions(&new_paths)),
            rebuilt: rebuilt(&old_paths, &new_paths),
            variables: changed_variables(old, new),
        }
    }

    /// The packages in one line, if any differ.
    pub fn short(&self) -> Option<String> {
        if self.packages.is_empty() {
            return None;
        }
        let named = self.packages.iter().take(SHORT_LENGTH);
        let mut parts: Vec<String> = named.map(Difference::line).collect();
        let others = self.packages.len() - parts.len();
        if others > 0 {
            parts.push(format!("and {others} more (see `nixkeep diff`)"));
        }
        Some(parts.join(", "))
    }
}
