//! Tries whether Nix can reach its store.

use std::time::Duration;

use anyhow::{Result, bail, ensure};

use super::command::Nix;
use super::transfer::{Patience, Transfer};
use super::{interrupt, log};

/// How long the store gets to answer.
const TIME_LIMIT: Duration = Duration::from_secs(5);

impl Nix {
    /// Opens the store, or shakes hands with its daemon. Returns the store's URL, if Nix names it.
    pub fn reach_store(&self) -> Result<Option<String>> {
        // Newer versions call this `store info`, but only the old name works in all.
        let command = self.command("store ping");
        let ping = Transfer::run(command, None, Patience::InAll(TIME_LIMIT))?;
        ensure!(!interrupt::was_asked(), "interrupted");
        let error = ping.complaints.iter().rfind(|it| log::is_error(it));
        match (ping.status, error) {
            (None, _) => bail!("no answer in {} seconds", TIME_LIMIT.as_secs()),
            (Some(status), _) if status.success() => Ok(ping.reached),
            (Some(_), Some(error)) => bail!(log::in_one_line(error)),
            (Some(status), None) => bail!("Nix ended with {status}"),
        }
    }
}
