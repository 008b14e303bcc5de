//! The arguments of `use nix`, which are nix-shell's.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use super::{Request, Target};
use crate::util::paths;

/// How many values follow a flag.
fn arity(flag: &str) -> usize {
    match flag {
        "--arg" | "--argstr" | "--arg-from-file" | "--option" | "-o" | "--override-flake" => 2,
        "-A"
        | "--attr"
        | "-E"
        | "--expr"
        | "-I"
        | "--include"
        | "--run"
        | "--command"
        | "--exclude"
        | "-j"
        | "--max-jobs"
        | "--cores"
        | "--system"
        | "--builders"
        | "--substituters"
        | "--extra-substituters"
        | "--extra-experimental-features"
        | "--timeout" => 1,
        _ => 0,
    }
}

pub(super) fn parse(mut args: &[&str]) -> Result<Request> {
    let mut request = Request {
        target: Target::File(".".into()),
        attribute: None,
        flags: vec![],
    };
    let mut packages: Option<Vec<&str>> = None;
    while let [word, rest @ ..] = args {
        let count = arity(word);
        let (values, rest) = (rest.split_at_checked(count))
            .ok_or_else(|| anyhow!("use nix: {word} needs {count} value(s)"))?;
        args = rest;
        match (*word, values) {
            ("-p" | "--packages", _) => drop(packages.get_or_insert_default()),
            ("-A" | "--attr", [attribute]) => request.attribute = Some(attribute.to_string()),
            ("-E" | "--expr", [code]) => request.target = Target::Expression(code.to_string()),
            ("-i", _) if packages.is_some() => {}
            // nix-shell gives these a value and nix-direnv does not, so both forms are about.
            ("--keep" | "-i", _) => {
                if let [value, rest @ ..] = args
                    && value
                        .chars()
                        .all(|letter| letter.is_alphanumeric() || letter == '_')
                    && !Path::new(value).exists()
                {
                    args = rest;
                }
            }
            ("--pure" | "--impure" | "--run" | "--command" | "--exclude" | "", _) => {}
            (flag, _) if flag.starts_with('-') => {
                request
                    .flags
                    .push(if flag == "-o" { "--option" } else { flag }.into());
                request
                    .flags
                    .extend(values.iter().map(|value| value.to_string()));
            }
            _ => match &mut packages {
                Some(packages) => packages.push(word),
                None => request.target = Target::File(word.to_string()),
            },
        }
    }
    if let Some(packages) = packages.filter(|packages| !packages.is_empty()) {
        let list = packages
            .into_iter()
            .map(list_item)
            .collect::<Vec<_>>()
            .join("\n");
        let code =
            format!("with import <nixpkgs> {{ }}; mkShell {{ buildInputs = [\n{list}\n]; }}");
        request = Request {
            target: Target::Expression(code),
            attribute: None,
            ..request
        };
    }
    Ok(request)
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

/// Whether Nix fetches `location`, be it a file argument or in a search path.
pub fn is_url(location: &str) -> bool {
    location.contains("://") || location.starts_with("channel:") || location.starts_with("flake:")
}

/// The file that `file` stands for, then any whose appearance would take its place.
pub(super) fn candidates(file: &str, cwd: &Path) -> Vec<PathBuf> {
    if is_url(file) || file.starts_with('<') {
        return vec![];
    }
    let path = paths::normalize(&cwd.join(file));
    if !path.is_dir() {
        return vec![path];
    }
    let [shell, default] = ["shell.nix", "default.nix"].map(|name| path.join(name));
    match (shell.exists(), default.exists()) {
        (true, _) => vec![shell],
        (false, true) => vec![default, shell],
        (false, false) => vec![shell, default],
    }
}
