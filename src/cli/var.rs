//! `nixkeep var`

use std::env;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Context, Result};
use clap::Subcommand;
use serde::Serialize;

use super::table;
use crate::direnv;
use crate::direnv::packing::Packed;
use crate::personal::definitions::{Definitions, LazyVar};
use crate::personal::launch;
use crate::util::{self, process};

#[derive(Subcommand)]
pub enum Command {
    /// List the variables and their programs, without running their commands
    #[command(after_help = "Example:\n  nixkeep var list --json")]
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Run a variable's command and print the value
    #[command(
        after_help = "Example:\n  nixkeep var get GH_TOKEN | docker login --password-stdin -u me"
    )]
    Get {
        /// A variable that `lazy_var` has defined
        name: String,
    },
}

#[derive(Serialize)]
struct Row<'a> {
    name: &'a str,
    programs: Vec<&'a str>,
}

impl<'a> Row<'a> {
    fn of(var: &'a LazyVar) -> Self {
        Self {
            name: &var.name,
            programs: var.programs.iter().map(String::as_str).collect(),
        }
    }

    /// As they were written after `--for`.
    fn programs_text(&self) -> String {
        let mut words = Vec::new();
        for program in &self.programs {
            let quote = if program.contains(' ') { "'" } else { "" };
            words.push(format!("{quote}{program}{quote}"));
        }
        words.join(" ")
    }
}

pub fn run(command: Command) -> Result<()> {
    enter_project()?;
    let definitions = Definitions::current()?;
    match command {
        Command::List { json } => {
            let rows: Vec<Row> = definitions.vars.iter().map(Row::of).collect();
            if json {
                return table::print_json(&rows);
            }
            table::print(rows.iter().map(|row| (row.name, row.programs_text())))
        }
        Command::Get { name } => get(&definitions, &name),
    }
}

fn get(definitions: &Definitions, name: &str) -> Result<()> {
    let var = definitions.vars.iter().find(|var| var.name == name);
    let var = var.with_context(|| {
        format!("no lazy_var defines {name} here; `nixkeep var list` shows those that do")
    })?;
    let value = launch::value(definitions, var, None)?;
    util::print([value.as_bytes(), b"\n"].concat())
}

/// In a script, no prompt has loaded the project. Then this process starts again inside it.
fn enter_project() -> Result<()> {
    let signs = ["DIRENV_DIR", "DIRENV_IN_ENVRC", Definitions::VARIABLE];
    let is_loaded = signs.iter().any(|name| env::var_os(name).is_some());
    let has_envrc = env::current_dir().is_ok_and(|dir| direnv::find_envrc(&dir).is_some());
    if is_loaded || !has_envrc {
        return Ok(());
    }
    let mut command = std::process::Command::new("direnv");
    command
        .args(["exec", "."])
        .arg(process::nixkeep_binary()?)
        .args(env::args_os().skip(1))
        // Set but empty, it says that this has been tried.
        .env(Definitions::VARIABLE, "");
    Err(process::exec(&mut command))
}
