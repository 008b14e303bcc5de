//! Tries whether Nix can reach its store.

use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use console::strip_ansi_codes;

use super::command::Nix;
use super::log::{self, Event};
use super::process::{Process, Step};
use super::runtime::block_on;

/// How long the store gets to answer.
const TIME_LIMIT: Duration = Duration::from_secs(5);

impl Nix {
    /// Opens the store, or shakes hands with its daemon. Returns the store's URL, if Nix names it.
    pub fn reach_store(&self) -> Result<Option<String>> {
        block_on(async {
            let answer = tokio::time::timeout(TIME_LIMIT, self.ping()).await.ok();
            answer.with_context(|| format!("no answer in {} seconds", TIME_LIMIT.as_secs()))?
        })
    }

    async fn ping(&self) -> Result<Option<String>> {
        // Newer versions call this `store info`, but only the old name works in all.
        let mut command = self.command("store ping");
        command.stdout(Stdio::null());
        let mut process = Process::start(command)?;
        let mut url = None;
        let mut error = None;
        loop {
            let line = match process.next().await? {
                Step::Line(line) => line,
                Step::Ended(status) if status.success() => return Ok(url),
                Step::Ended(status) => bail!(error.unwrap_or(format!("Nix ended with {status}"))),
            };
            let (Event::Message { text, .. } | Event::Plain(text)) = log::parse(&line) else {
                continue;
            };
            let text = strip_ansi_codes(&text);
            if let Some(named) = log::stores::store_url(&text) {
                url = Some(named.to_owned());
            } else if log::is_error(&text) {
                error = Some(log::in_one_line(&text));
            }
        }
    }
}
