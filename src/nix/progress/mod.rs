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
    chatty: bool,
    colour: bool,
    style: LogStyle,
    plain_lines: usize,
    last_plain: Instant,
    /// Warnings and errors so far, for showing later when nobody was watching.
    problems: Vec<String>,
    /// The last message that could be either a bare error or the daemon's chatter.
    doubtful: Option<String>,
    said_error: bool,
    ignored_flake_config: bool,
}

/// The daemon's debug lines reach us at the level of errors, so there the wording has to decide.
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
        let terminal =
            std::io::stderr().is_terminal() && util::variable("TERM").as_deref() != Some("dumb");
        let chatty = messages::shows("evaluating") && !matches!(style, LogStyle::Json(_));
        let make_bar = || {
            let target = ProgressDrawTarget::term_like(Box::new(screen::Screen::default()));
            let style = ProgressStyle::with_template("{spinner} {elapsed:>3} {prefix}\n{msg}");
            ProgressBar::with_draw_target(None, target)
                .with_style(style.unwrap_or(ProgressStyle::default_spinner()))
        };
        let bar = if terminal && chatty {
            Some(make_bar())
        } else {
            None
        };
        Self {
            log,
            tally: Tally::default(),
            bar,
            chatty,
            colour: terminal && util::variable("NO_COLOR").is_none(),
            style,
            plain_lines: 0,
            last_plain: Instant::now(),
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
        let text = if self.colour {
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

    /// A message of our own.
    pub fn say(&mut self, message: &str) {
        self.record(&format!("nixkeep: {message}"));
        messages::status(message);
    }

    /// A warning or error of our own.
    pub fn complain(&mut self, message: &str) {
        let text = format!("nixkeep: {message}");
        self.record(&text);
        self.problems.push(text);
        messages::error(message);
    }

    pub fn problems(&self) -> String {
        self.problems.join("\n")
    }

    /// `line` is the event as Nix wrote it.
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
                if self.bar.is_none() && self.chatty && self.plain_lines < PLAIN_LINES {
                    self.plain_lines += 1;
                    self.print(&text);
                }
            }
            Event::BuildLine { id, text } => {
                let line = format!("{}> {text}", self.tally.name(id));
                self.record(&line);
                if self.style == LogStyle::BuildLogs && self.chatty {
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
            if self.chatty && !plain.starts_with(' ') {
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
        } else if self.chatty
            && self.last_plain.elapsed()
                > PLAIN_INTERVAL * self.plain_lines.saturating_sub(PLAIN_LINES - 1).max(1) as u32
        {
            (self.last_plain, self.plain_lines) =
                (Instant::now(), self.plain_lines.max(PLAIN_LINES) + 1);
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
