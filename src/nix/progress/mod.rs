//! Tells the user what Nix is doing, and keeps the same in a log file.

mod screen;
mod tally;

use std::fs::File;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use console::strip_ansi_codes;
use tokio::time::timeout_at;

use super::interrupt;
use super::log::{self, Event, level};
use crate::direnv::log as messages;
use crate::request::Request;
use crate::util::{self, BestEffort};
use screen::Screen;
use tally::Tally;

/// Without a terminal, this many activities get a line each, and then there is a summary now and then.
const PLAIN_LINES: usize = 5;
const PLAIN_INTERVAL: Duration = Duration::from_secs(10);

/// How often the display is drawn.
const TICK: Duration = Duration::from_millis(80);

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
    /// The display, if there is a terminal for it.
    screen: Option<Screen>,
    /// Whether direnv's settings let anything but warnings and errors show.
    is_chatty: bool,
    has_colour: bool,
    style: LogStyle,
    /// How many activities have had a line of their own, for want of a terminal.
    plain_lines: usize,
    /// How many summaries have been printed, for want of a terminal.
    summaries: u32,
    last_summary: Instant,
    last_tick: Instant,
    /// Warnings and errors so far, for showing later when nobody was watching.
    problems: Vec<String>,
    /// nixkeep's own among them, since they were last taken.
    pub complaints: Vec<String>,
    /// The last message that could be either a bare error or the daemon's chatter.
    doubtful: Option<String>,
    said_error: bool,
    ignored_flake_config: bool,
}

impl Progress {
    pub fn new(log: Option<File>, style: LogStyle) -> Self {
        let is_terminal =
            std::io::stderr().is_terminal() && util::variable("TERM").as_deref() != Some("dumb");
        let is_chatty = messages::shows("evaluating") && !matches!(style, LogStyle::Json(_));
        let screen = if is_terminal && is_chatty {
            Some(Screen::new())
        } else {
            None
        };
        Self {
            log,
            tally: Tally::default(),
            screen,
            is_chatty,
            has_colour: is_terminal && util::variable("NO_COLOR").is_none(),
            style,
            plain_lines: 0,
            summaries: 0,
            last_summary: Instant::now(),
            last_tick: Instant::now(),
            problems: vec![],
            complaints: vec![],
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

    fn print(&mut self, text: &str) {
        if matches!(self.style, LogStyle::Json(_)) {
            return;
        }
        let text = if self.has_colour {
            text.into()
        } else {
            strip_ansi_codes(text)
        };
        self.clear_screen();
        messages::raw(text);
    }

    /// Makes way for a line of text. The next tick draws the display again.
    fn clear_screen(&mut self) {
        if let Some(screen) = &mut self.screen {
            screen.clear();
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
        self.clear_screen();
        messages::status(message);
    }

    /// Prints a warning or error of nixkeep's own.
    pub fn complain(&mut self, message: &str) {
        let text = format!("nixkeep: {message}");
        self.record(&text);
        self.problems.push(text);
        self.complaints.push(message.into());
        self.clear_screen();
        messages::error(message);
    }

    pub fn problems(&self) -> String {
        self.problems.join("\n")
    }

    /// Shows and logs an event. `line` is the event as Nix wrote it.
    pub fn show(&mut self, event: Event, line: &str) {
        // After Ctrl-C the prompt is back already, and Nix only says that it was interrupted.
        if interrupt::was_asked() {
            return;
        }
        if let LogStyle::Json(most) = self.style
            && !matches!(event, Event::Message { level, .. } if level > most)
        {
            messages::raw(line);
        }
        self.tally.note(&event);
        match event {
            Event::Message { level, text } if level <= level::INFO => self.message(level, text),
            Event::Plain(text) if !text.is_empty() => {
                self.said_error |= log::is_error(&strip_ansi_codes(&text));
                self.problem(&text);
            }
            Event::Start { level, text, .. } if level <= level::INFO && !text.is_empty() => {
                self.record(&text);
                let has_room = self.plain_lines < PLAIN_LINES && self.summaries == 0;
                if self.screen.is_none() && self.is_chatty && has_room {
                    self.plain_lines += 1;
                    self.print(&text);
                }
            }
            Event::BuildLine { id, text } => {
                let line = format!("{}> {text}", self.tally.name(id));
                self.record(&line);
                if self.prints_build_logs() {
                    self.print(&line);
                }
            }
            _ => {}
        }
    }

    fn message(&mut self, level: u64, text: String) {
        let plain = strip_ansi_codes(&text).into_owned();
        if level == level::ERROR && !log::reads_as_problem(&plain) {
            self.doubtful = Some(plain);
        } else if level == level::WARNING && log::is_about_dirty_tree(&plain) {
            self.record(&text);
        } else if level <= level::WARNING && log::is_error(&plain) {
            self.error(&text, &plain);
        } else if level <= level::WARNING {
            self.ignored_flake_config |= log::says_flake_config_is_ignored(&plain);
            self.problem(&text);
        } else {
            self.record(&text);
            // An indented line is one of hundreds in a list of store paths.
            let is_noise = plain.starts_with(' ') || log::is_about_local_input(&plain);
            if self.is_chatty && !is_noise {
                self.print(&text);
            }
        }
    }

    /// Shows an error, and sees to it that a failed build's last lines show once.
    /// `plain` is `text` without colours.
    fn error(&mut self, text: &str, plain: &str) {
        self.said_error = true;
        if self.tally.has_output_of_build_in(plain) {
            self.problem(&log::without_quoted_log(text));
        } else {
            self.problem(text);
        }
        for line in self.tally.take_output_of_builds_in(plain) {
            if !self.prints_build_logs() {
                self.print(&line);
            }
            self.problems.push(line);
        }
    }

    fn prints_build_logs(&self) -> bool {
        self.style == LogStyle::BuildLogs && self.is_chatty
    }

    /// Keeps the display moving while it waits for `work`.
    pub async fn during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = std::pin::pin!(work);
        loop {
            let next_tick = self.last_tick + TICK;
            if Instant::now() >= next_tick {
                self.tick();
            } else if let Ok(result) = timeout_at(next_tick.into(), &mut work).await {
                return result;
            }
        }
    }

    fn tick(&mut self) {
        self.last_tick = Instant::now();
        if let Some(screen) = &mut self.screen {
            screen.draw(&self.tally.summary(), &self.tally.detail());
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
        self.screen = None;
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
