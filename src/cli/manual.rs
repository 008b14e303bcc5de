//! `nixkeep man`

use anyhow::Result;
use clap::{Arg, Command, CommandFactory};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};
use regex_lite::Regex;

use super::args::Cli;
use crate::util;

/// The page, with a place for the commands.
const TEMPLATE: &str = include_str!("manual.roff");

pub fn man() -> Result<()> {
    util::print(page()?)
}

fn page() -> Result<String> {
    let sections: String = commands().into_iter().map(section).collect::<Result<_>>()?;
    // A long path may break after a slash.
    let sections = sections.replace('/', "/\\:");
    let page = TEMPLATE.replace("@VERSION@", env!("CARGO_PKG_VERSION"));
    Ok(page.replace("@COMMANDS@\n", &sections))
}

/// Every command, each followed by its subcommands.
fn commands() -> Vec<Command> {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    let mut commands = vec![];
    add_subcommands(&root, &mut commands);
    commands
}

fn add_subcommands(parent: &Command, commands: &mut Vec<Command>) {
    for command in parent.get_subcommands().filter(|it| !it.is_hide_set()) {
        commands.push(command.clone());
        add_subcommands(command, commands);
    }
}

/// A subsection with the command's synopsis, description, arguments and examples.
fn section(command: Command) -> Result<String> {
    let mut command = command
        .mut_args(with_sentence)
        .mut_arg("help", |help| help.hide(true));
    let usage = command.render_usage().to_string().replace("Usage: ", "");
    let mut heading = Roff::new();
    heading.control("SS", command.get_bin_name());
    let examples = examples(&command);

    let man = Man::new(command.override_usage(usage));
    let mut parts = vec![];
    man.render_synopsis_section(&mut parts)?;
    man.render_description_section(&mut parts)?;
    man.render_options_section(&mut parts)?;
    // clap_mangen writes each part as a section of a page of its own, and knows no backticks.
    let mut parts = String::from_utf8(parts)?;
    for (pattern, replacement) in [
        (r"(?m)^\.(ie|el) .*\n", ""),
        (r"(?m)^\.SH .*", ".PP"),
        (r"<([A-Z_]+)>", "$1"),
        (r"`([^`]*)`", r"\fB$1\fR"),
    ] {
        parts = Regex::new(pattern)?.replace_all(&parts, replacement).into();
    }
    Ok(heading.to_roff() + &parts + &examples.to_roff())
}

/// Makes an argument's help a sentence that names its default.
fn with_sentence(arg: Arg) -> Arg {
    let help = arg.get_long_help().or(arg.get_help());
    let mut text = help.unwrap_or_default().to_string();
    if let Some(default) = arg.get_default_values().first()
        && arg.get_action().takes_values()
    {
        text += &format!(" ({} by default)", default.display());
        return arg.hide_default_value(true).long_help(text + ".");
    }
    arg.long_help(format!("{}.", text.trim_end_matches('.')))
}

/// clap_mangen would run the examples together.
fn examples(command: &Command) -> Roff {
    let mut page = Roff::new();
    let after_help = command.get_after_help().unwrap_or_default().to_string();
    for line in after_help.lines().filter(|line| !line.is_empty()) {
        if let Some(example) = line.strip_prefix("  ") {
            // If the window is too narrow for it, the rest is indented further.
            page.control("RS", ["4n"]).control("ti", ["-2n"]);
            page.text([roman(example)]).control("RE", []);
        } else {
            page.control("PP", []).text([roman(line)]);
        }
    }
    page
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_argument_of_every_command_has_help() {
        let mut checked = 0;
        for command in commands() {
            let name = command.get_bin_name().unwrap();
            assert!(command.get_about().is_some(), "{name}");
            for arg in command.get_arguments() {
                assert!(arg.get_help().is_some(), "{name}: {}", arg.get_id());
                checked += 1;
            }
        }
        assert!(checked > 40);
    }

    #[test]
    fn every_public_function_of_the_shim_has_an_entry() {
        let definition = regex_lite::Regex::new(r"(?m)^([a-z]\w*)\(\)").unwrap();
        let shim = include_str!("../../direnvrc");
        let names: Vec<&str> = definition
            .captures_iter(shim)
            .map(|found| found.get(1).unwrap().as_str())
            .collect();
        assert!(names.len() > 10);
        let page = page().unwrap();
        for name in names {
            // An .envrc calls use_flake as `use flake`.
            let typed = name.replace("use_", "use ").replace("layout_", "layout ");
            assert!(page.contains(&format!(".TP\n\\fB{typed}")), "{name}");
        }
    }
}
