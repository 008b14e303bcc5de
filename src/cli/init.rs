//! `nixkeep init`

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};

use super::output;
use crate::git::Checkout;

/// Returns whether it wrote the file.
fn write_new(name: &str, text: &str) -> Result<bool> {
    let written = match File::create_new(name) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        created => created
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .map(|()| true),
    };
    let written = written.with_context(|| format!("cannot write {name}"))?;
    output::lines([if written {
        format!("Wrote {name}")
    } else {
        format!("Kept {name}, which already exists")
    }])?;
    Ok(written)
}

pub fn run(flake: bool, nix: bool) -> Result<()> {
    let exists = |name: &&str| Path::new(name).symlink_metadata().is_ok();
    let legacy = ["shell.nix", "default.nix"].into_iter().find(exists);
    let is_flake = flake || !nix && (exists(&"flake.nix") || legacy.is_none());
    let (line, name, starter) = match is_flake {
        true => (
            "use flake",
            "flake.nix",
            include_str!("../../template/flake.nix"),
        ),
        false => (
            "use nix",
            legacy.unwrap_or("shell.nix"),
            include_str!("starter.nix"),
        ),
    };
    let is_new = write_new(name, starter)?;
    let has_line = write_new(".envrc", &format!("{line}\n"))?
        || fs::read_to_string(".envrc").is_ok_and(|text| text.contains(line));

    let mut steps = vec![];
    if !has_line {
        steps.push(format!("add the line `{line}` to .envrc"));
    }
    if is_flake && is_new && Checkout::around(&std::env::current_dir()?).is_some() {
        steps.push("run `git add flake.nix`".into());
    }
    steps.push("run `direnv allow`".into());
    output::lines([format!("Next, {}.", steps.join(", then "))])
}
