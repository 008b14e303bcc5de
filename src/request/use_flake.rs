//! The arguments of `use flake`, which are those of `nix print-dev-env`.

use anyhow::Result;

use super::flags::{self, Flag};
use super::parsed::{Request, Target};
use super::reference::FlakeRef;

/// Flags that take no value, and that people put before the reference.
const SWITCHES: [&str; 5] = [
    "--accept-flake-config",
    "--impure",
    "--no-pure-eval",
    "--no-update-lock-file",
    "--refresh",
];

pub fn parse<'w>(mut words: &'w [&'w str]) -> Result<Request> {
    let mut reference = None;
    let mut flags: Vec<Flag> = vec![];
    while let Some(&word) = words.split_off_first() {
        if reference.is_none() && is_reference(word, flags.last()) {
            reference = Some(word);
            continue;
        }
        let values = flags::take_values(word, flags::value_count(word), &mut words)?;
        flags.push(Flag::new(word, values));
    }
    Ok(Request {
        target: Target::Flake(FlakeRef::parse(reference.unwrap_or("."))),
        attribute: None,
        flags,
    })
}

/// A word after a flag that nixkeep does not know may be that flag's value.
fn is_reference(word: &str, previous: Option<&Flag>) -> bool {
    if word.starts_with('-') {
        return false;
    }
    let is_complete = |flag: &Flag| {
        !flag.values.is_empty()
            || flag.role() != flags::Role::Evaluation
            || flag.name.starts_with("--no-")
            || SWITCHES.contains(&flag.name.as_str())
    };
    previous.is_none_or(is_complete) || word == "." || word.contains('#')
}
