//! `nixkeep module list`, `write` and `remove`

use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::cli::table;
use crate::direnv::log;
use crate::personal::{Bucket, Form, Modules, Name, gpg};
use crate::util;

#[derive(Serialize)]
struct Row {
    name: Name,
    encrypted: bool,
    private: bool,
    loaded: bool,
}

impl Row {
    fn marks(&self) -> String {
        let marks = [
            self.encrypted.then_some("encrypted"),
            self.private.then_some("private"),
            self.loaded.then_some("loaded"),
        ];
        Vec::from_iter(marks.into_iter().flatten()).join(", ")
    }
}

pub fn list(remote: bool, json: bool) -> Result<()> {
    let modules = Modules::open()?;
    let names = if remote {
        Bucket::open()?.names()?
    } else {
        modules.names()?
    };
    let row = |name: Name| Row {
        encrypted: remote || !modules.has(&name, Form::Plain),
        private: name.is_private(),
        loaded: name.is_loaded(),
        name,
    };
    let rows: Vec<Row> = names.into_iter().map(row).collect();
    if json {
        return table::print_json(&rows);
    }
    table::print(rows.iter().map(|row| (row.name.as_str(), row.marks())))
}

pub fn write(name: &Name, encrypt: bool, no_encrypt: bool) -> Result<()> {
    let modules = Modules::open()?;
    if io::stdin().is_terminal() {
        log::raw(format!("nixkeep: type module {name}, and end with Ctrl-D"));
    }
    let text = util::read_stdin()?;
    // A pipe gives empty input when its first command has failed.
    ensure!(
        !text.is_empty() || !modules.exists(name),
        "standard input is empty, so module {name} is unchanged; `nixkeep module remove` deletes it"
    );
    let stays_encrypted = modules.has(name, Form::Encrypted) && !no_encrypt;
    if encrypt || stays_encrypted {
        return modules.store(name, Form::Encrypted, &gpg::encrypt(&text)?);
    }
    modules.store(name, Form::Plain, &text)
}

/// One unknown name stops it before anything is deleted.
pub fn remove(names: &[Name], remote: bool) -> Result<()> {
    if remote {
        let bucket = Bucket::open()?;
        bucket.names_with(names)?;
        return names.iter().try_for_each(|name| bucket.delete(name));
    }
    let modules = Modules::open()?;
    modules.must_all_exist(names)?;
    names.iter().try_for_each(|name| modules.delete(name))
}
