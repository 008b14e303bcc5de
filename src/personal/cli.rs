//! `nixkeep module` and `nixkeep var`.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::ExitCode;
use std::{env, io};

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use serde::Serialize;

use super::bucket::Bucket;
use super::definitions::{self, Definitions};
use super::modules::{Form, Modules, Name};
use super::sync::{self, Outcome};
use super::{gpg, launch, subshell, system};
use crate::direnv::{self, log};
use crate::util;

#[derive(Subcommand)]
pub enum Command {
    /// Manage the personal modules that `use module` loads
    #[command(
        subcommand,
        after_help = "Examples:
  echo 'export AWS_PROFILE=work' | nixkeep module write work
  nixkeep module run work -- aws s3 ls"
    )]
    Module(ModuleCommand),
    /// Look at the variables that `lazy_var` has defined here
    #[command(
        subcommand,
        after_help = "Examples:\n  nixkeep var list\n  nixkeep var get GH_TOKEN"
    )]
    Var(VarCommand),
}

#[derive(Subcommand)]
pub enum ModuleCommand {
    /// List the modules
    #[command(
        after_help = "Examples:\n  nixkeep module list\n  nixkeep module list --remote --json"
    )]
    List {
        /// List those in the bucket NIXKEEP_BUCKET
        #[arg(long)]
        remote: bool,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a module, decrypted if need be
    #[command(after_help = "Example:\n  nixkeep module show work")]
    Show { name: Name },
    /// Create or replace a module from standard input
    #[command(after_help = "Examples:
  echo 'export AWS_PROFILE=work' | nixkeep module write work
  nixkeep module show work | nixkeep module write --encrypt work")]
    Write {
        name: Name,
        /// Encrypt it with gpg, to your own key unless gpg.conf names a recipient
        #[arg(long)]
        encrypt: bool,
    },
    /// Delete modules
    #[command(
        after_help = "Examples:\n  nixkeep module remove work\n  nixkeep module remove --remote work"
    )]
    Remove {
        #[arg(required = true, value_name = "NAME")]
        names: Vec<Name>,
        /// Delete them from the bucket NIXKEEP_BUCKET, and not from this machine
        #[arg(long)]
        remote: bool,
    },
    /// Start a command, or your shell, with modules loaded
    #[command(
        after_help = "Examples:\n  nixkeep module run work\n  nixkeep module run work db -- psql -l"
    )]
    Run {
        #[arg(required = true, value_name = "NAME")]
        names: Vec<Name>,
        #[arg(last = true)]
        command: Vec<OsString>,
    },
    /// Upload encrypted modules to the bucket NIXKEEP_BUCKET
    #[command(after_help = "Example:\n  NIXKEEP_BUCKET=team-modules nixkeep module push work")]
    Push(Transfer),
    /// Download modules from the bucket NIXKEEP_BUCKET
    #[command(after_help = "Examples:\n  nixkeep module pull\n  nixkeep module pull --force work")]
    Pull(Transfer),
}

#[derive(Args)]
pub struct Transfer {
    /// The modules; without any, all that can be shared
    #[arg(value_name = "NAME")]
    names: Vec<Name>,
    /// Overwrite changes on the receiving side
    #[arg(long)]
    force: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Subcommand)]
pub enum VarCommand {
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
    Get { name: String },
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Module(command) => module(&Modules::open()?, command),
        Command::Var(command) => var(command).map(|()| ExitCode::SUCCESS),
    }
}

/// Prints `rows` as JSON, or as a name and a remark to a line.
fn report<T: Serialize>(rows: &[T], json: bool, line: fn(&T) -> (String, String)) -> Result<()> {
    if json {
        return util::print(serde_json::to_string_pretty(rows)? + "\n");
    }
    let lines: Vec<_> = rows.iter().map(line).collect();
    let width = lines
        .iter()
        .map(|(name, _)| name.chars().count())
        .max()
        .unwrap_or(0);
    lines.iter().try_for_each(|(name, remark)| {
        util::print(format!(
            "{}\n",
            format!("{name:width$}  {remark}").trim_end()
        ))
    })
}

fn module(modules: &Modules, command: ModuleCommand) -> Result<ExitCode> {
    match command {
        ModuleCommand::List { remote, json } => list(modules, remote, json)?,
        ModuleCommand::Show { name } => util::print(modules.text(&name)?)?,
        ModuleCommand::Write { name, encrypt } => write(modules, &name, encrypt)?,
        ModuleCommand::Remove {
            names,
            remote: false,
        } => {
            names.iter().try_for_each(|name| modules.must_exist(name))?;
            names
                .iter()
                .try_for_each(|name| modules.delete(name, Form::ALL))?;
        }
        ModuleCommand::Remove {
            names,
            remote: true,
        } => {
            let bucket = Bucket::open()?;
            bucket.names_with(&names)?;
            names.iter().try_for_each(|name| bucket.delete(name))?;
        }
        ModuleCommand::Run { names, command } => return subshell::run(modules, &names, command),
        ModuleCommand::Push(it) => {
            return transferred(sync::push(modules, &it.names, it.force)?, it.json);
        }
        ModuleCommand::Pull(it) => {
            return transferred(sync::pull(modules, &it.names, it.force)?, it.json);
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn list(modules: &Modules, remote: bool, json: bool) -> Result<()> {
    #[derive(Serialize)]
    struct Row {
        name: Name,
        encrypted: bool,
        private: bool,
        loaded: bool,
    }
    let loaded = env::var("NIXKEEP_MODULES").unwrap_or_default();
    let row = |name: Name| Row {
        encrypted: remote || !modules.has(&name, Form::Plain),
        private: name.is_private(),
        loaded: loaded.split(' ').any(|word| word == name.to_string()),
        name,
    };
    let names = if remote {
        Bucket::open()?.names()?
    } else {
        modules.names()?
    };
    report(
        &names.into_iter().map(row).collect::<Vec<_>>(),
        json,
        |row| {
            let marks = [
                (row.encrypted, "encrypted"),
                (row.private, "private"),
                (row.loaded, "loaded"),
            ];
            let marks: Vec<_> = marks
                .iter()
                .filter(|mark| mark.0)
                .map(|mark| mark.1)
                .collect();
            (row.name.to_string(), marks.join(", "))
        },
    )
}

fn write(modules: &Modules, name: &Name, encrypt: bool) -> Result<()> {
    if io::stdin().is_terminal() {
        log::raw(format!("nixkeep: type module {name}, and end with Ctrl-D"));
    }
    let text = system::read_stdin()?;
    // This is what a pipe gives when its first command has failed.
    ensure!(
        !text.is_empty() || !modules.exists(name),
        "standard input is empty, so module {name} is unchanged; `nixkeep module remove` deletes it"
    );
    if encrypt {
        return modules.store(name, Form::Encrypted, &gpg::encrypt(&text)?);
    }
    let was_encrypted = modules.has(name, Form::Encrypted);
    modules.store(name, Form::Plain, &text)?;
    if was_encrypted {
        log::raw(format!(
            "nixkeep: module {name} is no longer encrypted; --encrypt keeps it so"
        ));
    }
    Ok(())
}

fn transferred(mut outcomes: Vec<Outcome>, json: bool) -> Result<ExitCode> {
    outcomes.retain(|outcome| json || outcome.result != sync::UNCHANGED);
    if outcomes.is_empty() {
        log::raw("nixkeep: already up to date");
    }
    report(&outcomes, json, |outcome| {
        let reason = outcome.reason.as_ref().filter(|_| !outcome.is_refusal());
        let reason = reason
            .map(|reason| format!(": {reason}"))
            .unwrap_or_default();
        (
            outcome.name.to_string(),
            format!("{}{reason}", outcome.result),
        )
    })?;
    let mut code = ExitCode::SUCCESS;
    for Outcome { name, reason, .. } in outcomes.iter().filter(|outcome| outcome.is_refusal()) {
        log::raw(format!(
            "nixkeep: module {name}: {}",
            reason.as_deref().unwrap_or_default()
        ));
        code = ExitCode::FAILURE;
    }
    Ok(code)
}

fn var(command: VarCommand) -> Result<()> {
    enter_project()?;
    let definitions = Definitions::current()?;
    match command {
        VarCommand::List { json } => {
            #[derive(Serialize)]
            struct Row {
                name: String,
                programs: Vec<String>,
            }
            let row = |var: definitions::LazyVar| Row {
                name: var.name,
                programs: Vec::from_iter(var.programs),
            };
            let rows: Vec<Row> = definitions.vars.into_iter().map(row).collect();
            report(&rows, json, |row| {
                (row.name.clone(), row.programs.join(" "))
            })
        }
        VarCommand::Get { name } => {
            let var = definitions
                .vars
                .iter()
                .find(|var| var.name == name)
                .with_context(|| {
                    format!(
                        "no lazy_var defines {name} here; `nixkeep var list` shows those that do"
                    )
                })?;
            util::print([launch::value(&definitions, var, "")?.as_bytes(), b"\n"].concat())
        }
    }
}

/// In a script, no prompt has loaded the project. Then this process starts again inside it.
fn enter_project() -> Result<()> {
    let loaded = ["DIRENV_DIR", "DIRENV_IN_ENVRC", definitions::VARIABLE].map(env::var_os);
    let project = env::current_dir()
        .ok()
        .and_then(|dir| direnv::find_envrc(&dir));
    if project.is_none() || loaded.iter().any(Option::is_some) {
        return Ok(());
    }
    let mut command = std::process::Command::new("direnv");
    command
        .args(["exec", "."])
        .arg(env::current_exe()?)
        .args(env::args_os().skip(1));
    // Set but empty, it says that this has been tried.
    let error = command.env(definitions::VARIABLE, "").exec();
    Err(system::cannot_start(&command, &error))
}
