//! How the commands word their results.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use console::{Color, Term, measure_text_width};
use indicatif::HumanDuration;
use serde_json::Value;

use crate::util::{self, SECOND, Time};

/// The version of the JSON that the commands print. Within it, fields are only ever added.
const JSON_VERSION: u64 = 1;

pub fn lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
    let mut text = String::new();
    for line in lines {
        text += line.as_ref();
        text += "\n";
    }
    util::print(text)
}

/// Prints a JSON object, with the format's version added.
pub fn json(mut object: Value) -> Result<()> {
    object["version"] = JSON_VERSION.into();
    lines([serde_json::to_string_pretty(&object)?])
}

/// `text` in colour, if standard output is a terminal that wants colour.
pub fn paint(text: &str, colour: Color) -> String {
    if util::variable("NO_COLOR").is_some() {
        return text.into();
    }
    console::style(text).fg(colour).to_string()
}

/// The width of the terminal, if standard output is one.
fn columns() -> Option<usize> {
    let (_, columns) = Term::stdout().size_checked()?;
    Some(columns.into())
}

/// Whether the terminal has too little room for tables and deep indents.
pub fn is_narrow() -> bool {
    columns().is_some_and(|columns| columns < 60)
}

/// Whether `line` takes up one row of the terminal. In a pipe, every line does.
pub fn fits(line: &str) -> bool {
    columns().is_none_or(|columns| measure_text_width(line) <= columns)
}

/// Breaks `line` between words to fit the terminal, and indents each later row by `indent`.
/// A command between backticks stays whole, so that it can be copied.
pub fn wrap(line: &str, indent: usize) -> String {
    /// Stands in for a space at which no row may end.
    const GLUE: char = '\u{e000}';
    let Some(columns) = columns() else {
        return line.into();
    };
    let mut glued = String::new();
    let mut is_in_command = false;
    for letter in line.chars() {
        is_in_command ^= letter == '`';
        let is_glued = letter == ' ' && (is_in_command || measure_text_width(&glued) <= indent);
        glued.push(if is_glued { GLUE } else { letter });
    }
    let spaces = " ".repeat(indent);
    let options = textwrap::Options::new(columns)
        .subsequent_indent(&spaces)
        .word_splitter(textwrap::WordSplitter::NoHyphenation)
        .break_words(false);
    textwrap::fill(&glued, options).replace(GLUE, " ")
}

/// A time in the form of RFC 3339, in UTC.
pub fn timestamp(time: Time) -> String {
    humantime::format_rfc3339_seconds(util::system_time(time)).to_string()
}

pub fn ago(time: Time) -> String {
    let seconds = util::now().saturating_sub(time) / SECOND;
    if seconds <= 1 {
        return "just now".into();
    }
    let age = Duration::from_secs(seconds.unsigned_abs());
    format!("{} ago", HumanDuration(age))
}

pub fn count(number: usize, noun: &str) -> String {
    let ending = if number == 1 { "" } else { "s" };
    format!("{number} {noun}{ending}")
}

pub fn exit_code(is_good: bool) -> ExitCode {
    if is_good {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
