//! `nixkeep module write`

use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};

use crate::direnv::log;
use crate::personal::{Form, Modules, Name, gpg};
use crate::util;

#[derive(clap::Args)]
pub struct Args {
    /// The module to create or replace
    name: Name,
    /// Encrypt it with gpg, to your own key unless gpg.conf names a recipient
    #[arg(long)]
    encrypt: bool,
    /// Store it as plain text, even if it is encrypted now
    #[arg(long, conflicts_with = "encrypt")]
    no_encrypt: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let modules = Modules::open()?;
    let name = &args.name;
    if io::stdin().is_terminal() {
        log::raw(format!("nixkeep: type module {name}, and end with Ctrl-D"));
    }
    let text = util::read_stdin()?;
    // A pipe gives empty input when its first command has failed.
    ensure!(
        !text.is_empty() || !modules.exists(name),
        "standard input is empty, so module {name} is unchanged; `nixkeep module remove` deletes it"
    );
    let stays_encrypted = modules.has(name, Form::Encrypted) && !args.no_encrypt;
    if args.encrypt || stays_encrypted {
        return modules.store(name, Form::Encrypted, &gpg::encrypt(&text)?);
    }
    modules.store(name, Form::Plain, &text)
}
