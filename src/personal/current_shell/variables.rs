//! The exported variables of a shell.

use std::collections::{BTreeMap, BTreeSet};

use crate::personal::bytes::Text;

pub type Variables = BTreeMap<String, Text>;

/// Sets the variable `name`, or unsets it if there is no value.
pub fn set(variables: &mut Variables, name: &str, value: Option<Text>) {
    match value {
        Some(value) => variables.insert(name.to_owned(), value),
        None => variables.remove(name),
    };
}

/// The names that are set on only one side, or to different values.
pub fn differing(before: &Variables, after: &Variables) -> BTreeSet<String> {
    let names = before.keys().chain(after.keys());
    names
        .filter(|name| before.get(*name) != after.get(*name))
        .cloned()
        .collect()
}
