//! How the commands word their results.

use std::time::Duration;

use anyhow::Result;
use console::Color;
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
