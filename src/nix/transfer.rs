//! Follows a Nix command that reaches a store, or copies paths between stores.

use std::collections::{BTreeMap, HashMap};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Result, ensure};
use console::strip_ansi_codes;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use super::interrupt::Interrupted;
use super::log::stores::{self, Trouble};
use super::log::{self, Event, activity, level};
use super::process::{Process, Step};
use super::progress::Progress;
use super::runtime::block_on;

/// How long a transfer may take.
#[derive(Clone, Copy)]
pub enum Patience {
    Unlimited,
    InAll(Duration),
    /// It may take any time, as long as it is never at a standstill for this long.
    AtStandstill(Duration),
}

#[derive(Default)]
pub struct Transfer {
    /// `None` if it was given up: for want of patience, or at a signal.
    pub(super) status: Option<ExitStatus>,
    /// Nix's warnings and errors, in plain text.
    pub(super) complaints: Vec<String>,
    /// The store that `nix store ping` has reached.
    pub(super) reached: Option<String>,
    /// How many store paths Nix has copied.
    pub count: usize,
    /// The store that the first of them came from.
    pub source: Option<String>,
}

impl Transfer {
    /// Shows the transfer's progress, but none of its messages.
    pub(super) fn run(
        command: Command,
        progress: Option<&mut Progress>,
        patience: Patience,
    ) -> Result<Self> {
        match block_on(Self::follow(command, progress, patience)) {
            Err(error) if error.is::<Interrupted>() => Ok(Self::default()),
            result => result,
        }
    }

    /// Runs all of `commands` at once, and shows nothing.
    pub(super) fn run_side_by_side(
        commands: Vec<Command>,
        patience: Patience,
    ) -> Result<Vec<Self>> {
        block_on(async {
            let mut running = JoinSet::new();
            for (position, command) in commands.into_iter().enumerate() {
                let transfer = Self::follow(command, None, patience);
                running.spawn_local(async move { Ok((position, transfer.await?)) });
            }
            let ended: Result<BTreeMap<_, _>> = running.join_all().await.into_iter().collect();
            Ok(ended?.into_values().collect())
        })
    }

    async fn follow(
        mut command: Command,
        mut progress: Option<&mut Progress>,
        patience: Patience,
    ) -> Result<Self> {
        command.stdout(Stdio::null());
        let mut process = Process::start(command)?;
        let mut transfer = Self::default();
        let mut bytes_done = HashMap::new();
        let start = Instant::now();
        let mut last_advance = start;
        loop {
            let next = async {
                match &mut progress {
                    Some(progress) => progress.during(process.next()).await,
                    None => process.next().await,
                }
            };
            let in_time = match patience {
                Patience::Unlimited => Ok(next.await),
                Patience::InAll(limit) => timeout_at(start + limit, next).await,
                Patience::AtStandstill(limit) => timeout_at(last_advance + limit, next).await,
            };
            let Ok(step) = in_time else {
                return Ok(transfer);
            };
            let line = match step? {
                Step::Line(line) => line,
                Step::Ended(status) => {
                    transfer.status = Some(status);
                    return Ok(transfer);
                }
            };
            let event = log::parse(&line);
            transfer.note(&event);
            let has_advanced = match event {
                Event::Message { .. } | Event::Plain(_) => continue,
                Event::Progress { id, done, .. } => bytes_done.insert(id, done) != Some(done),
                _ => true,
            };
            if has_advanced {
                last_advance = Instant::now();
            }
            if let Some(progress) = &mut progress {
                progress.show(event, &line);
            }
        }
    }

    fn note(&mut self, event: &Event) {
        match event {
            Event::Message { text, .. } | Event::Plain(text) => {
                let text = strip_ansi_codes(text);
                if let Some(url) = stores::store_url(&text) {
                    self.reached = Some(url.into());
                } else if !matches!(event, Event::Message { level, .. } if *level > level::WARNING)
                {
                    self.complaints.push(text.trim().into());
                }
            }
            Event::Start {
                kind: activity::COPY_PATH,
                text,
                ..
            } => {
                self.count += 1;
                let source = stores::source_of_copy(&strip_ansi_codes(text));
                self.source = self.source.take().or(source);
            }
            _ => {}
        }
    }

    pub fn is_done(&self) -> bool {
        self.status.is_some_and(|status| status.success())
    }

    pub fn was_given_up(&self) -> bool {
        self.status.is_none()
    }

    pub fn has_met(&self, trouble: Trouble) -> bool {
        self.complaints.iter().any(|it| trouble.is_in(it))
    }

    /// Nix's complaint that a store could not be asked, in one line.
    pub fn why_unreachable(&self) -> Option<String> {
        let mut complaints = self.complaints.iter();
        let complaint = complaints.find(|it| Trouble::Unreachable.is_in(it))?;
        Some(log::in_one_line(complaint.trim_start_matches("warning:")))
    }

    /// How many paths it has copied, if it has succeeded. The error is Nix's last complaint.
    pub fn finished(&self) -> Result<usize> {
        let last = self.complaints.last();
        let reason = last.map_or("Nix gave no reason", String::as_str);
        ensure!(self.is_done(), log::in_one_line(reason));
        Ok(self.count)
    }
}
