//! `nixkeep init`

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};

use super::output;
use crate::git::Checkout;

const FLAKE_FILE: &str = "flake.nix";

#[derive(clap::Args)]
pub struct Args {
    /// Use a flake.nix (the default, unless there is only a shell.nix or default.nix)
    #[arg(long, conflicts_with = "nix")]
    flake: bool,
    /// Use a shell.nix
    #[arg(long)]
    nix: bool,
}

/// A Nix file, and the line of the `.envrc` that loads it.
struct Starter {
    line: &'static str,
    file: &'static str,
    text: &'static str,
}

impl Starter {
    fn choose(args: &Args) -> Self {
        let exists = |name: &str| Path::new(name).symlink_metadata().is_ok();
        let shell_file = ["shell.nix", "default.nix"]
            .into_iter()
            .find(|name| exists(name));
        let has_only_shell_file = shell_file.is_some() && !exists(FLAKE_FILE);
        if args.nix || (has_only_shell_file && !args.flake) {
            return Self {
                line: "use nix",
                file: shell_file.unwrap_or("shell.nix"),
                text: include_str!("starter.nix"),
            };
        }
        Self {
            line: "use flake",
            file: FLAKE_FILE,
            text: include_str!("../../template/flake.nix"),
        }
    }
}

/// Writes a file unless it exists, and says which. Returns whether it wrote the file.
fn write_new(name: &str, text: &str) -> Result<bool> {
    let context = || format!("cannot write {name}");
    let mut file = match File::create_new(name) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            output::lines([format!("Kept {name}, which already exists")])?;
            return Ok(false);
        }
        created => created.with_context(context)?,
    };
    file.write_all(text.as_bytes()).with_context(context)?;
    output::lines([format!("Wrote {name}")])?;
    Ok(true)
}

pub fn run(args: &Args) -> Result<()> {
    let Starter { line, file, text } = Starter::choose(args);
    let is_new = write_new(file, text)?;
    write_new(".envrc", &format!("{line}\n"))?;

    let mut steps = vec![];
    let has_line = fs::read_to_string(".envrc").is_ok_and(|envrc| envrc.contains(line));
    if !has_line {
        steps.push(format!("add the line `{line}` to .envrc"));
    }
    let is_new_flake = is_new && file == FLAKE_FILE;
    if is_new_flake && Checkout::around(&std::env::current_dir()?).is_some() {
        steps.push("run `git add flake.nix`".into());
    }
    steps.push("run `direnv allow`".into());
    output::lines([format!("Next, {}.", steps.join(", then "))])
}
