//! `nixkeep man`

use anyhow::Result;
use clap::{Command, CommandFactory};
use clap_mangen::Man;

use super::args::Cli;
use crate::util;

/// One page, with a section for each command.
pub fn man() -> Result<()> {
    let mut command = Cli::command().disable_help_subcommand(true);
    let mut page = vec![];
    command.build();
    let man = Man::new(command.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_description_section(&mut page)?;
    man.render_options_section(&mut page)?;
    page.extend(b".SH COMMANDS\n");
    describe(&mut command, &mut page);
    page.extend(include_bytes!("manual.roff"));
    util::print(page)
}

fn describe(command: &mut Command, page: &mut Vec<u8>) {
    if command.has_subcommands() {
        for subcommand in command.get_subcommands_mut() {
            describe(subcommand, page);
        }
        return;
    }
    let help = command.render_long_help().to_string();
    let mut section = clap_mangen::roff::Roff::new();
    section
        .control("SS", [command.get_bin_name().unwrap_or_default()])
        .control("nf", []);
    for line in help.lines() {
        section.text([clap_mangen::roff::roman(line)]);
    }
    page.extend(section.control("fi", []).to_roff().bytes());
}
