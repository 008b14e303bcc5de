//! The words after `--for`. Each names a program, as in `gh`, or one of its subcommands, as in
//! `docker push`. A program's own name may have a space too.

use std::ffi::OsString;

use anyhow::{Result, ensure};

use super::wrappers;

pub fn parse(word: &[u8]) -> Result<String> {
    let trigger = String::from_utf8_lossy(word);
    wrappers::program_name(first_word(&trigger).as_bytes())?;
    ensure!(
        !trigger.contains(['\n', '\u{fffd}']),
        "{trigger:?} is not the name of a command or a subcommand"
    );
    Ok(trigger.into_owned())
}

fn first_word(trigger: &str) -> &str {
    trigger.split_whitespace().next().unwrap_or_default()
}

/// The names that need a wrapper. Where PATH cannot tell yet what a space means, both readings do.
pub fn programs(trigger: &str) -> Vec<&str> {
    let first = first_word(trigger);
    let exists = |name| wrappers::real_program(name).is_some();
    if first == trigger || trigger.contains('/') {
        vec![first]
    } else if exists(trigger) {
        vec![trigger]
    } else if exists(first) {
        vec![first]
    } else {
        vec![first, trigger]
    }
}

pub fn is_about(trigger: &str, program: &str) -> bool {
    trigger == program || first_word(trigger) == program
}

/// Whether starting `program` with `args` is what `trigger` names.
pub fn matches(trigger: &str, program: &str, args: &[OsString]) -> bool {
    let subcommand: Vec<&str> = trigger.split_whitespace().skip(1).collect();
    trigger == program || (first_word(trigger) == program && starts_with(args, &subcommand))
}

/// Whether `args` start with `words`, options aside. Only the program knows which of its options take a
/// value, so the word after an option is tried both as that and as the subcommand.
fn starts_with(args: &[OsString], words: &[&str]) -> bool {
    let mut may_be_value = false;
    let Some((word, later_words)) = words.split_first() else {
        return true;
    };
    for (index, arg) in args.iter().enumerate() {
        if arg == word {
            return starts_with(&args[index + 1..], later_words);
        }
        let arg = arg.to_string_lossy();
        // A plus starts a toolchain, as in `cargo +nightly publish`.
        if !arg.starts_with(['-', '+']) && !may_be_value {
            return false;
        }
        may_be_value = arg.starts_with('-') && !arg.contains('=') && arg != "--";
    }
    false
}
