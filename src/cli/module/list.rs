//! `nixkeep module list`

use anyhow::Result;
use serde::Serialize;

use crate::cli::table;
use crate::personal::{Bucket, Form, Modules, Name};

#[derive(clap::Args)]
pub struct Args {
    /// List those in the bucket NIXKEEP_BUCKET
    #[arg(long)]
    remote: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Row {
    name: Name,
    encrypted: bool,
    private: bool,
    loaded: bool,
}

impl Row {
    fn marks(&self) -> String {
        let mut marks = Vec::new();
        if self.encrypted {
            marks.push("encrypted");
        }
        if self.private {
            marks.push("private");
        }
        if self.loaded {
            marks.push("loaded");
        }
        marks.join(", ")
    }
}

pub fn run(args: &Args) -> Result<()> {
    let modules = Modules::open()?;
    let names = if args.remote {
        Bucket::open()?.names()?
    } else {
        modules.names()?
    };
    let row = |name: Name| Row {
        encrypted: args.remote || !modules.has(&name, Form::Plain),
        private: name.is_private(),
        loaded: name.is_loaded(),
        name,
    };
    let rows: Vec<Row> = names.into_iter().map(row).collect();
    if args.json {
        return table::print_json(&rows);
    }
    table::print(rows.iter().map(|row| (row.name.as_str(), row.marks())))
}
