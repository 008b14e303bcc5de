//! How the commands word their results.

use std::time::Duration;

use anyhow::Result;
use indicatif::HumanDuration;
use serde_json::Value;

use crate::util::{self, SECOND, Time};

/// Of the JSON that the commands print. Fields may be added within a version, but none is removed.
const JSON_VERSION: u64 = 1;

pub fn lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
    util::print(
        lines
            .into_iter()
            .map(|line| format!("{}\n", line.as_ref()))
            .collect::<String>(),
    )
}

/// `value` is an object.
pub fn json(mut value: Value) -> Result<()> {
    value["version"] = JSON_VERSION.into();
    lines([serde_json::to_string_pretty(&value)?])
}

/// Text in green or red, on a terminal that wants colour.
pub fn verdict(text: &str, is_good: bool) -> String {
    match (util::variable("NO_COLOR"), is_good) {
        (Some(_), _) => text.into(),
        (None, true) => console::style(text).green().to_string(),
        (None, false) => console::style(text).red().to_string(),
    }
}

/// RFC 3339, in UTC.
pub fn timestamp(time: Time) -> String {
    humantime::format_rfc3339_seconds(util::system_time(time)).to_string()
}

pub fn ago(time: Time) -> String {
    match util::now().saturating_sub(time) / SECOND {
        ..=1 => "just now".into(),
        seconds => format!(
            "{} ago",
            HumanDuration(Duration::from_secs(seconds.unsigned_abs()))
        ),
    }
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
