//! Follows a Nix command that copies store paths.

use std::collections::HashMap;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::Result;
use console::strip_ansi_codes;

use super::interrupt;
use super::log::{self, Event, activity, level};
use super::process::{Process, Step};
use super::progress::Progress;

const TICK: Duration = Duration::from_millis(80);

/// How long a transfer may take.
#[derive(Clone, Copy)]
pub enum Patience {
    Unlimited,
    InAll(Duration),
    /// It may take any time, as long as it is never at a standstill for this long.
    AtStandstill(Duration),
}

#[derive(Default, PartialEq)]
enum End {
    Done,
    Failed,
    #[default]
    GivenUp,
}

#[derive(Default)]
pub struct Transfer {
    end: End,
    /// Nix's warnings and errors, in plain text.
    pub complaints: Vec<String>,
    /// How many store paths Nix has copied.
    pub count: usize,
    /// The store that the first of them came from.
    pub source: Option<String>,
}

impl Transfer {
    /// Shows the transfer's progress, but none of its messages.
    pub(super) fn run(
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
        let mut last_tick = start;
        loop {
            let is_overdue = match patience {
                Patience::Unlimited => false,
                Patience::InAll(limit) => start.elapsed() > limit,
                Patience::AtStandstill(limit) => last_advance.elapsed() > limit,
            };
            if is_overdue || interrupt::was_asked() {
                return Ok(transfer);
            }
            if last_tick.elapsed() > TICK
                && let Some(progress) = &mut progress
            {
                last_tick = Instant::now();
                progress.tick();
            }
            let line = match process.next()? {
                Step::Line(line) => line,
                Step::Silence => continue,
                Step::Ended(status) => {
                    transfer.end = if status.success() {
                        End::Done
                    } else {
                        End::Failed
                    };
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
            Event::Message { level, .. } if *level > level::WARNING => {}
            Event::Message { text, .. } | Event::Plain(text) => {
                self.complaints.push(strip_ansi_codes(text).trim().into());
            }
            Event::Start {
                kind: activity::COPY_PATH,
                text,
                ..
            } => {
                self.count += 1;
                self.source = self.source.take().or_else(|| log::source_of_copy(text));
            }
            _ => {}
        }
    }

    pub fn is_done(&self) -> bool {
        self.end == End::Done
    }

    pub fn was_given_up(&self) -> bool {
        self.end == End::GivenUp
    }

    fn has_said(&self, phrases: &[&str]) -> bool {
        let mut complaints = self.complaints.iter();
        complaints.any(|complaint| phrases.iter().any(|phrase| complaint.contains(phrase)))
    }

    /// Whether Nix has refused a path for want of a trusted signature.
    pub fn lacks_signature(&self) -> bool {
        self.has_said(&["not signed by", "signature"])
    }

    /// Whether a store has answered with something that Nix cannot read.
    pub fn has_met_damage(&self) -> bool {
        self.has_said(&["corrupt", "NAR info", "hash mismatch"])
    }

    /// Whether a store could not be asked.
    pub fn is_unreachable(&self) -> bool {
        self.has_said(&[
            "unable to download",
            "does not appear to be a binary cache",
            "cannot connect",
            "is disabled",
        ])
    }

    /// Nix's last complaint, in one line.
    pub fn last_complaint(&self) -> String {
        let last = self
            .complaints
            .last()
            .map_or("Nix gave no reason", String::as_str);
        let words = last.trim_start_matches("error:").split_whitespace();
        Vec::from_iter(words).join(" ")
    }
}
