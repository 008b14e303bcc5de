//! `nixkeep man`

use anyhow::Result;
use clap::{Arg, Command, CommandFactory};
use clap_mangen::roff::{Inline, Roff, bold, italic, roman};

use super::args::Cli;
use crate::util;

/// The page, with a place for the commands.
const TEMPLATE: &str = include_str!("manual.roff");

pub fn man() -> Result<()> {
    util::print(page())
}

fn page() -> String {
    let mut sections = Roff::new();
    for command in commands() {
        describe(&command, &mut sections);
    }
    // A long path may break after a slash.
    let sections = sections.to_roff().replace('/', "/\\:");
    let page = TEMPLATE.replace("@VERSION@", env!("CARGO_PKG_VERSION"));
    page.replace("@COMMANDS@\n", &sections)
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

/// Adds a section with the command's synopsis, description, arguments and examples.
fn describe(command: &Command, page: &mut Roff) {
    let name = command.get_bin_name().unwrap_or_default();
    let is_documented = |arg: &&Arg| !arg.is_hide_set() && arg.get_id() != "help";
    let mut args: Vec<&Arg> = command.get_arguments().filter(is_documented).collect();
    args.sort_by_key(|arg| arg.is_positional());

    page.control("SS", [name]);
    if !args.is_empty() {
        page.text(synopsis(name, &args));
    }
    let about = command.get_long_about().or(command.get_about());
    for paragraph in about.unwrap_or_default().to_string().split("\n\n") {
        page.control("PP", []).text(prose(paragraph));
    }
    for arg in args {
        page.control("TP", []).text(spelling(arg));
        page.text(prose(&explanation(arg)));
    }
    let after_help = command.get_after_help().unwrap_or_default().to_string();
    for line in after_help.lines() {
        match line.strip_prefix("  ") {
            Some(example) => add_example(example, page),
            None => {
                page.control("PP", []).text([roman(line)]);
            }
        }
    }
}

/// Adds an indented line. If the window is too narrow for it, the rest is indented further.
fn add_example(example: &str, page: &mut Roff) {
    page.control("RS", ["4n"]).control("ti", ["-2n"]);
    page.text([roman(example)]).control("RE", []);
}

fn synopsis(name: &str, args: &[&Arg]) -> Vec<Inline> {
    let mut words = vec![bold(name)];
    for arg in args {
        let is_optional = !arg.is_required_set();
        words.push(roman(if is_optional { " [" } else { " " }));
        words.extend(spelling(arg));
        if is_optional {
            words.push(roman("]"));
        }
    }
    words
}

/// An argument as the user types it, such as `--older-than DURATION` or `NAME...`.
fn spelling(arg: &Arg) -> Vec<Inline> {
    let mut words = vec![];
    if let Some(long) = arg.get_long() {
        words.push(bold(format!("--{long}")));
    } else if arg.is_last_set() {
        words.push(bold("--"));
    }
    if !arg.get_action().takes_values() {
        return words;
    }
    if !words.is_empty() {
        words.push(roman(" "));
    }
    let names = arg.get_value_names().unwrap_or_default();
    words.extend(names.first().map(|name| italic(name.as_str())));
    if arg.get_num_args().is_some_and(|it| it.max_values() > 1) {
        words.push(roman("..."));
    }
    words
}

/// An argument's help, with its choices and its default.
fn explanation(arg: &Arg) -> String {
    let help = arg.get_long_help().or(arg.get_help());
    let mut text = help.unwrap_or_default().to_string();
    if !arg.get_action().takes_values() {
        return text;
    }
    let values = arg.get_possible_values();
    let choices: Vec<&str> = values.iter().map(|value| value.get_name()).collect();
    if !choices.is_empty() {
        text += &format!(" (one of {})", choices.join(", "));
    }
    if let Some(default) = arg.get_default_values().first() {
        text += &format!(" ({} by default)", default.display());
    }
    text
}

/// A help text as whole sentences, with what is between backticks in bold.
fn prose(help: &str) -> Vec<Inline> {
    let words: Vec<&str> = help.split_whitespace().collect();
    let text = format!("{}.", words.join(" ").trim_end_matches('.'));
    let mut pieces = vec![];
    for (position, piece) in text.split('`').enumerate() {
        let is_code = position % 2 == 1;
        pieces.push(if is_code { bold(piece) } else { roman(piece) });
    }
    pieces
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
        let page = page();
        for name in names {
            // An .envrc calls use_flake as `use flake`.
            let typed = name.replace("use_", "use ").replace("layout_", "layout ");
            assert!(page.contains(&format!(".TP\n\\fB{typed}")), "{name}");
        }
    }
}
