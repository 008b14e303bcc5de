//! Tries whether Nix can reach its store.

use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use console::strip_ansi_codes;

use super::command::Nix;
use super::log::{self, Event};
use super::process::{Process, Step};

/// How long the store gets to answer.
const TIME_LIMIT: Duration = Duration::from_secs(5);

impl Nix {
    /// Opens the store, or shakes hands with its daemon. Returns the store's URL, if Nix names it.
    pub fn reach_store(&self) -> Result<Option<String>> {
        // Newer versions call this `store info`, but only the old name works in all.
        let mut command = self.command("store ping");
        command.stdout(Stdio::null());
        let mut process = Process::start(command)?;
        let start = Instant::now();
        let mut url = None;
        let mut error = None;
        while start.elapsed() < TIME_LIMIT {
            match process.next()? {
                Step::Line(line) => {
                    let text = message_in(&line).unwrap_or_default();
                    if let Some(rest) = text.strip_prefix("Store URL: ") {
                        url = Some(rest.to_owned());
                    } else if let Some(rest) = text.strip_prefix("error:") {
                        error = Some(Vec::from_iter(rest.split_whitespace()).join(" "));
                    }
                }
                Step::Ended(status) if status.success() => return Ok(url),
                Step::Ended(status) => bail!(error.unwrap_or(format!("Nix ended with {status}"))),
                Step::Silence => {}
            }
        }
        bail!("no answer in {} seconds", TIME_LIMIT.as_secs())
    }
}

/// The message in a line of Nix's log, without colours.
fn message_in(line: &str) -> Option<String> {
    match log::parse(line) {
        Event::Message { text, .. } | Event::Plain(text) => Some(strip_ansi_codes(&text).into()),
        _ => None,
    }
}
