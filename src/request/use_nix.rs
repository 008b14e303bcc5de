//! The arguments of `use nix`, which are nix-shell's.

use std::path::Path;

use anyhow::Result;

use super::flags::{self, Flag};
use super::parsed::{Request, Target};

pub fn value_count(flag: &str) -> usize {
    match flag {
        "-o" => 2,
        "-A" | "--attr" | "-E" | "--expr" | "--run" | "--command" | "--exclude" => 1,
        _ => flags::value_count(flag),
    }
}

pub fn parse<'w>(mut words: &'w [&'w str]) -> Result<Request> {
    let mut request = Request {
        target: Target::File(".".into()),
        attribute: None,
        flags: vec![],
    };
    let mut wants_packages = false;
    let mut packages = vec![];
    while let Some(&word) = words.split_off_first() {
        let values = flags::take_values(word, value_count(word), &mut words)?;
        match (word, values) {
            ("-p" | "--packages", _) => wants_packages = true,
            ("-A" | "--attr", [attribute]) => request.attribute = Some(attribute.to_string()),
            ("-E" | "--expr", [code]) => request.target = Target::Expression(code.to_string()),
            ("-i", _) if wants_packages => {}
            // nix-shell gives these a value and nix-direnv does not, so both forms are about.
            ("--keep" | "-i", _) => {
                if words.first().is_some_and(|next| is_plain_value(next)) {
                    words.split_off_first();
                }
            }
            ("--pure" | "--impure" | "--run" | "--command" | "--exclude" | "", _) => {}
            ("-o", _) => request.flags.push(Flag::new("--option", values)),
            _ if word.starts_with('-') => request.flags.push(Flag::new(word, values)),
            _ if wants_packages => packages.push(list_item(word)),
            _ => request.target = Target::File(word.to_string()),
        }
    }
    if !packages.is_empty() {
        let list = packages.join("\n");
        let code =
            format!("with import <nixpkgs> {{ }}; mkShell {{ buildInputs = [\n{list}\n]; }}");
        request.target = Target::Expression(code);
        request.attribute = None;
    }
    Ok(request)
}

/// Whether `word` is the name of a variable or a program, and not of a file.
fn is_plain_value(word: &str) -> bool {
    let is_plain = |letter: char| letter.is_alphanumeric() || letter == '_';
    word.chars().all(is_plain) && !Path::new(word).exists()
}

/// A package is a Nix expression. `"a b"` is two packages, as in nix-direnv, and `"f (x: y)"` is one call,
/// as in nix-shell.
fn list_item(package: &str) -> String {
    let head = package.split(['(', '{']).next().unwrap_or_default();
    let is_call = head.len() < package.len()
        && head.split_whitespace().count() == 1
        && head.contains('.')
        && package.trim_end().ends_with([')', '}']);
    if is_call {
        format!("({package})")
    } else {
        package.into()
    }
}
