//! `nixkeep module push` and `nixkeep module pull`

use std::process::ExitCode;

use anyhow::Result;
use serde::Serialize;

use crate::cli::table;
use crate::direnv::log;
use crate::personal::Name;
use crate::personal::sync::{Outcome, Outcomes, Transfer};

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

#[derive(Serialize)]
struct Row<'a> {
    name: &'a Name,
    result: &'static str,
    reason: Option<&'a str>,
}

impl<'a> Row<'a> {
    fn of((name, outcome): (&'a Name, &'a Outcome)) -> Self {
        let (result, reason) = match outcome {
            Outcome::Added => ("added", None),
            Outcome::Updated => ("updated", None),
            Outcome::Unchanged => ("unchanged", None),
            Outcome::Skipped(reason) => ("skipped", Some(reason.as_str())),
            Outcome::Refused(reason) => ("refused", Some(reason.as_str())),
        };
        Self {
            name,
            result,
            reason,
        }
    }

    /// The reason for a refusal is left out here, as it goes to standard error.
    fn remark(&self) -> String {
        match (self.result, self.reason) {
            ("skipped", Some(reason)) => format!("skipped: {reason}"),
            (result, _) => result.to_owned(),
        }
    }
}

pub fn run(args: &Args, direction: fn(Transfer, &[Name]) -> Result<Outcomes>) -> Result<ExitCode> {
    let mut outcomes = direction(Transfer::open(args.force)?, &args.names)?;
    if !args.json {
        outcomes.retain(|_, outcome| *outcome != Outcome::Unchanged);
    }
    if outcomes.is_empty() {
        log::raw("nixkeep: already up to date");
    }
    let rows: Vec<Row> = outcomes.iter().map(Row::of).collect();
    if args.json {
        table::print_json(&rows)?;
    } else {
        table::print(rows.iter().map(|row| (row.name.as_str(), row.remark())))?;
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
