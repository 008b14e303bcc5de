//! Tells the user what Nix is doing, and keeps the same in a log file.

mod screen;
mod tally;

use std::fs::File;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use console::strip_ansi_codes;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::log::{self, Event, level};
use crate::direnv::log as messages;
use crate::request::Request;
use crate::util::{self, BestEffort};
use tally::Tally;

/// Without a terminal, this many activities get a line each, and then there is a summary now and then.
const PLAIN_LINES: usize = 5;
const PLAIN_INTERVAL: Duration = Duration::from_secs(10);

const FLAKE_CONFIG_HINT: &str = "this flake's nixConfig was not applied. If you trust it, add \
    --accept-flake-config to the `use flake` line in .envrc";

/// How the `use` line wants Nix's log shown.
#[derive(Clone, Copy, PartialEq)]
pub enum LogStyle {
    Summary,
    /// A summary, and all that the builders print.
    BuildLogs,
    /// Nix's own JSON lines, for a program such as nix-output-monitor. Messages above this level are left out.
    Json(u64),
}

impl LogStyle {
    pub fn of(request: &Request) -> Self {
        let format = request.setting("log-format").unwrap_or_default();
        if format == "internal-json" {
            let added = request.flags.iter().map(|flag| flag.verbosity()).sum();
            return Self::Json(level::INFO.saturating_add_signed(added));
        }
        let has_flag = request.has_flag("-L") || request.has_flag("--print-build-logs");
        if has_flag || format.ends_with("-with-logs") {
            return Self::BuildLogs;
        }
        Self::Summary
    }
}

pub struct Progress {
    log: Option<File>,
    tally: Tally,
    bar: Option<ProgressBar>,
    /// Whether direnv's settings let anything but warnings and errors show.
    is_chatty: bool,
    has_colour: bool,
    style: LogStyle,
    /// How many activities have had a line of their own, for want of a terminal.
    plain_lines: usize,
    /// How many summaries have been printed, for want of a terminal.
    summaries: u32,
    last_summary: Instant,
    /// Warnings and errors so far, for showing later when nobody was watching.
    problems: Vec<String>,
    /// The last message that could be either a bare error or the daemon's chatter.
    doubtful: Option<String>,
    said_error: bool,
    ignored_flake_config: bool,
}

/// Whether a message is worded like a warning or error. The level cannot decide that: the daemon's
/// debug lines reach us at the level of errors.
fn reads_as_problem(plain: &str) -> bool {
    [
        "error",
        "warning",
        "trace:",
        "evaluation warning",
        "note:",
        "(use '--show-trace",
        "Try '",
    ]
    .iter()
    .any(|start| plain.starts_with(start))
}

impl Progress {
    pub fn new(log: Option<File>, style: LogStyle) -> Self {
        let is_terminal =
            std::io::stderr().is_terminal() && util::variable("TERM").as_deref() != Some("dumb");
        let is_chatty = messages::shows("evaluating") && !matches!(style, LogStyle::Json(_));
        let make_bar = || {
            let target = ProgressDrawTarget::term_like(Box::new(screen::Screen::default()));
            let style = ProgressStyle::with_template("{spinner} {elapsed:>3} {prefix}\n{msg}");
            ProgressBar::with_draw_target(None, target)
                .with_style(style.unwrap_or(ProgressStyle::default_spinner()))
        };
        let bar = if is_terminal && is_chatty {
            Some(make_bar())
        } else {
            None
        };
        Self {
            log,
            tally: Tally::default(),
            bar,
            is_chatty,
            has_colour: is_terminal && util::variable("NO_COLOR").is_none(),
            style,
            plain_lines: 0,
            summaries: 0,
            last_summary: Instant::now(),
            problems: vec![],
            doubtful: None,
            said_error: false,
            ignored_flake_config: false,
        }
    }

    /// Adds a line to the log file only.
    fn record(&mut self, text: &str) {
        if let Some(log) = &mut self.log {
            log.write_all(format!("{}\n", strip_ansi_codes(text)).as_bytes())
                .best_effort("write the log");
        }
    }

    fn print(&self, text: &str) {
        if matches!(self.style, LogStyle::Json(_)) {
            return;
        }
        let text = if self.has_colour {
            text.into()
        } else {
            strip_ansi_codes(text)
        };
        match &self.bar {
            Some(bar) => bar.suspend(|| messages::raw(text)),
            None => messages::raw(text),
        }
    }

    fn problem(&mut self, text: &str) {
        self.record(text);
        self.print(text);
        self.problems.push(strip_ansi_codes(text).into());
    }

    /// Prints a message of nixkeep's own.
    pub fn say(&mut self, message: &str) {
        self.record(&format!("nixkeep: {message}"));
        messages::status(message);
    }

    /// Prints a warning or error of nixkeep's own.
    pub fn complain(&mut self, message: &str) {
        let text = format!("nixkeep: {message}");
        self.record(&text);
        self.problems.push(text);
        messages::error(message);
    }

    pub fn problems(&self) -> String {
        self.problems.join("\n")
    }

    /// Shows and logs an event. `line` is the event as Nix wrote it.
    pub fn show(&mut self, event: Event, line: &str) {
        if let LogStyle::Json(most) = self.style
            && !matches!(event, Event::Message { level, .. } if level > most)
        {
            messages::raw(line);
        }
        self.tally.note(&event);
        match event {
            Event::Message { level, text } if level <= level::INFO => self.message(level, text),
            Event::Plain(text) if !text.is_empty() => {
                self.said_error |= strip_ansi_codes(&text).starts_with("error");
                self.problem(&text);
            }
            Event::Start { level, text, .. } if level <= level::INFO && !text.is_empty() => {
                self.record(&text);
                let has_room = self.plain_lines < PLAIN_LINES && self.summaries == 0;
                if self.bar.is_none() && self.is_chatty && has_room {
                    self.plain_lines += 1;
                    self.print(&text);
                }
            }
            Event::BuildLine { id, text } => {
                let line = format!("{}> {text}", self.tally.name(id));
                self.record(&line);
                if self.style == LogStyle::BuildLogs && self.is_chatty {
                    self.print(&line);
                }
            }
            _ => {}
        }
    }

    fn message(&mut self, level: u64, text: String) {
        let plain = strip_ansi_codes(&text).into_owned();
        if level == level::ERROR && !reads_as_problem(&plain) {
            self.doubtful = Some(plain);
        } else if level == level::WARNING && log::is_about_dirty_tree(&plain) {
            self.record(&text);
        } else if level <= level::WARNING {
            self.ignored_flake_config |=
                plain.contains("ignoring untrusted flake configuration setting");
            self.problem(&text);
            if plain.starts_with("error") {
                self.said_error = true;
                // Nix leaves the build's output out of the error when it logs as JSON.
                if self.style != LogStyle::BuildLogs
                    && let Some(tail) = self.tally.take_output_of_build_in(&plain)
                {
                    self.print(&tail);
                    self.problems.push(tail);
                }
            }
        } else {
            self.record(&text);
            // An indented line is one of hundreds in a list of store paths.
            if self.is_chatty && !plain.starts_with(' ') {
                self.print(&text);
            }
        }
    }

    pub fn tick(&mut self) {
        if let Some(bar) = &self.bar {
            // Most evaluations end before a display would be worth reading.
            if bar.elapsed() > Duration::from_millis(150) {
                bar.set_prefix(self.tally.summary());
                bar.set_message(self.tally.detail());
                bar.tick();
            }
        } else if self.is_chatty {
            self.summarize_now_and_then();
        }
    }

    /// Prints a summary when one is due. Each wait is longer than the last.
    fn summarize_now_and_then(&mut self) {
        if self.last_summary.elapsed() > PLAIN_INTERVAL * (self.summaries + 1) {
            self.last_summary = Instant::now();
            self.summaries += 1;
            messages::status(self.tally.summary());
        }
    }

    /// Clears the display.
    pub fn finish(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
        if std::mem::take(&mut self.ignored_flake_config) {
            self.complain(FLAKE_CONFIG_HINT);
        }
    }

    /// Says that Nix failed, unless Nix has said so itself.
    pub fn explain_failure(&mut self) {
        if self.said_error {
            return;
        }
        match self.doubtful.take() {
            Some(text) => self.complain(&format!("Nix failed, and last said: {text}")),
            None => self.complain("Nix failed"),
        }
    }
}
