//! `nixkeep activate`

use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};

use crate::personal::current_shell::{self, Shell};
use crate::util;

#[derive(clap::Args)]
pub struct Args {
    /// The shell to print code for
    shell: Shell,
}

pub fn run(args: &Args) -> Result<()> {
    let (file, line) = match args.shell {
        Shell::Bash => ("~/.bashrc", "eval \"$(nixkeep activate bash)\""),
        Shell::Zsh => ("~/.zshrc", "eval \"$(nixkeep activate zsh)\""),
        Shell::Fish => (
            "~/.config/fish/config.fish",
            "nixkeep activate fish | source",
        ),
    };
    ensure!(
        !io::stdout().is_terminal(),
        "put this line in {file}, after direnv's hook:\n  {line}"
    );
    util::print(current_shell::activate(args.shell)?)
}
