//! `nixkeep module push` and `nixkeep module pull`

use std::collections::BTreeMap;
use std::process::ExitCode;

use anyhow::Result;
use serde::Serialize;

use crate::cli::table;
use crate::direnv::log;
use crate::personal::sync::{self, OnConflict, Outcome};
use crate::personal::{Modules, Name};

#[derive(clap::Args)]
pub struct Args {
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

impl Args {
    fn on_conflict(&self) -> OnConflict {
        if self.force {
            OnConflict::Overwrite
        } else {
            OnConflict::Refuse
        }
    }
}

#[derive(Serialize)]
struct Row<'a> {
    name: &'a Name,
    result: &'static str,
    reason: Option<&'a str>,
}

pub fn push(args: &Args) -> Result<ExitCode> {
    let outcomes = sync::push(&Modules::open()?, &args.names, args.on_conflict())?;
    report(outcomes, args)
}

pub fn pull(args: &Args) -> Result<ExitCode> {
    let outcomes = sync::pull(&Modules::open()?, &args.names, args.on_conflict())?;
    report(outcomes, args)
}

fn report(mut outcomes: BTreeMap<Name, Outcome>, args: &Args) -> Result<ExitCode> {
    if !args.json {
        outcomes.retain(|_, outcome| *outcome != Outcome::Unchanged);
    }
    if outcomes.is_empty() {
        log::raw("nixkeep: already up to date");
    }
    if args.json {
        let rows: Vec<Row> = outcomes.iter().map(json_row).collect();
        table::print_json(&rows)?;
    } else {
        table::print(outcomes.iter().map(text_row))?;
    }

    let mut code = ExitCode::SUCCESS;
    for (name, outcome) in &outcomes {
        if let Outcome::Refused(reason) = outcome {
            log::raw(format!("nixkeep: module {name}: {reason}"));
            code = ExitCode::FAILURE;
        }
    }
    Ok(code)
}

fn word(outcome: &Outcome) -> &'static str {
    match outcome {
        Outcome::Added => "added",
        Outcome::Updated => "updated",
        Outcome::Unchanged => "unchanged",
        Outcome::Skipped(_) => "skipped",
        Outcome::Refused(_) => "refused",
    }
}

fn json_row<'a>((name, outcome): (&'a Name, &'a Outcome)) -> Row<'a> {
    let reason = match outcome {
        Outcome::Skipped(reason) | Outcome::Refused(reason) => Some(reason.as_str()),
        _ => None,
    };
    Row {
        name,
        result: word(outcome),
        reason,
    }
}

/// The reason for a refusal is left out here, as it goes to standard error.
fn text_row<'a>((name, outcome): (&'a Name, &Outcome)) -> (&'a str, String) {
    let remark = match outcome {
        Outcome::Skipped(reason) => format!("{}: {reason}", word(outcome)),
        _ => word(outcome).to_owned(),
    };
    (name.as_str(), remark)
}
