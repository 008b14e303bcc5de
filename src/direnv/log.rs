//! Messages on standard error that obey direnv's log settings, without a direnv process for each.

use std::fmt::Display;
use std::io::Write;
use std::sync::LazyLock;

use regex_lite::Regex;

use super::folders;
use super::shim::shim;
use crate::util::BestEffort;

const DEFAULT_FORMAT: &str = "direnv: %s";

struct Settings {
    format: String,
    filter: Option<Regex>,
}

static SETTINGS: LazyLock<Settings> = LazyLock::new(|| {
    let config: toml::Table = folders::config_dir()
        .and_then(|dir| {
            let read = |name: &str| std::fs::read_to_string(dir.join(name)).ok();
            read("direnv.toml")
                .or_else(|| read("config.toml"))?
                .parse()
                .ok()
        })
        .unwrap_or_default();
    let setting = |name: &str| {
        let in_section = config.get("global").and_then(|global| global.get(name));
        in_section
            .or_else(|| config.get(name))?
            .as_str()
            .filter(|value| !value.is_empty())
    };
    let format = std::env::var("DIRENV_LOG_FORMAT").unwrap_or_else(|_| {
        match setting("log_format") {
            Some("-") => "",
            format => format.unwrap_or(DEFAULT_FORMAT),
        }
        .to_owned()
    });
    Settings {
        format,
        filter: setting("log_filter").and_then(|filter| Regex::new(filter).ok()),
    }
});

fn labelled(message: impl Display) -> String {
    format!("nixkeep: {message}")
}

fn print(format: &str, message: &str) {
    // Older direnv hands the format to bash's printf, which expands these.
    let format = format
        .replace("\\033", "\x1b")
        .replace("\\e", "\x1b")
        .replace("%%", "%");
    raw(format.replacen("%s", message, 1));
}

fn passes(message: &str) -> bool {
    !SETTINGS.format.is_empty()
        && SETTINGS
            .filter
            .as_ref()
            .is_none_or(|filter| filter.is_match(message))
}

/// Whether the settings would show `message`.
pub fn shows(message: impl Display) -> bool {
    passes(&labelled(message))
}

/// Prints direnv's "using …" line, if the shim has left that to us.
pub fn announce_use() {
    if let Some(line) = &shim().announcement
        && passes(line)
    {
        print(&SETTINGS.format, line);
    }
}

/// A message that the user's settings may hide.
pub fn status(message: impl Display) {
    if shows(&message) {
        print(&SETTINGS.format, &labelled(message));
    }
}

/// A message that always shows.
pub fn error(message: impl Display) {
    let usable = SETTINGS.format.contains("%s");
    print(
        if usable {
            &SETTINGS.format
        } else {
            DEFAULT_FORMAT
        },
        &labelled(message),
    );
}

/// A line as it is. A closed standard error is no reason to stop.
pub fn raw(line: impl Display) {
    std::io::stderr()
        .write_all(format!("{line}\n").as_bytes())
        .best_effort("write to standard error");
}
