//! Messages on standard error that obey direnv's log settings, without a direnv process for each.

use std::fmt::Display;
use std::io::Write;
use std::sync::OnceLock;

use regex_lite::Regex;

use super::folders;
use super::shim::shim;
use crate::util::BestEffort;

const DEFAULT_FORMAT: &str = "direnv: %s";

struct Settings {
    format: String,
    filter: Option<Regex>,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

fn settings() -> &'static Settings {
    SETTINGS.get_or_init(Settings::read)
}

/// Makes the messages a command's own, with nothing of direnv's. Call this before any is printed.
pub fn speak_without_direnv() {
    SETTINGS.get_or_init(|| Settings {
        format: "%s".into(),
        filter: None,
    });
}

/// direnv.toml, if there is one. direnv itself reports a mistake in it.
fn read_config() -> Option<toml::Table> {
    let dir = folders::config_dir()?;
    let read = |name: &str| std::fs::read_to_string(dir.join(name));
    let text = read("direnv.toml").or_else(|_| read("config.toml")).ok()?;
    text.parse().best_effort("parse direnv.toml")
}

fn setting<'a>(config: &'a toml::Table, name: &str) -> Option<&'a str> {
    let in_section = config.get("global").and_then(|global| global.get(name));
    let value = in_section.or(config.get(name))?;
    value.as_str().filter(|value| !value.is_empty())
}

impl Settings {
    fn read() -> Self {
        let config = read_config().unwrap_or_default();
        let configured = match setting(&config, "log_format") {
            Some("-") => "",
            Some(format) => format,
            None => DEFAULT_FORMAT,
        };
        let compile = |filter| Regex::new(filter).best_effort("compile log_filter");
        Self {
            format: std::env::var("DIRENV_LOG_FORMAT").unwrap_or(configured.into()),
            filter: setting(&config, "log_filter").and_then(compile),
        }
    }
}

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
    let Settings { format, filter } = settings();
    !format.is_empty() && filter.as_ref().is_none_or(|it| it.is_match(message))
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
        print(&settings().format, line);
    }
}

/// A message that the user's settings may hide.
pub fn status(message: impl Display) {
    if shows(&message) {
        print(&settings().format, &labelled(message));
    }
}

/// A message that always shows.
pub fn error(message: impl Display) {
    let mut format = settings().format.as_str();
    if !format.contains("%s") {
        format = DEFAULT_FORMAT;
    }
    print(format, &labelled(message));
}

/// A line as it is. A closed standard error is no reason to stop.
pub fn raw(line: impl Display) {
    std::io::stderr()
        .write_all(format!("{line}\n").as_bytes())
        .best_effort("write to standard error");
}
