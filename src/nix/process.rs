//! A running Nix whose log can be read with a time-out. Dropping it stops Nix.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};
use std::process::{Child, ChildStderr, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::io::Errno;
use rustix::process::{Pid, Signal};

use super::{command, interrupt};
use crate::util::BestEffort;

/// The longest that `next` waits.
const TICK: Duration = Duration::from_millis(20);
/// How long lines are left to gather. To wake for each would take a core from the evaluations.
const NAP: Duration = Duration::from_millis(8);
/// A read of this many bytes is not followed by a nap, or else a full pipe could hold Nix up.
const FLOOD: usize = 16 << 10;
const MAX_READ: usize = 1 << 20;
/// How long Nix gets to stop its builders before it is killed.
const GRACE: Duration = Duration::from_millis(500);

pub enum Step {
    /// A line of standard error.
    Line(String),
    Silence,
    Ended(ExitStatus),
}

pub struct Process {
    child: Child,
    /// `None` once it is closed. Something that Nix started, such as ssh, may keep it open after Nix.
    log: Option<ChildStderr>,
    lines: VecDeque<String>,
    /// What has been read of the next line.
    unfinished: Vec<u8>,
    /// How many bytes the last read got.
    last_read: usize,
    last_line: Instant,
    status: Option<ExitStatus>,
}

impl Process {
    /// The thread that calls this has to outlive the process.
    pub fn start(mut command: Command) -> Result<Self> {
        interrupt::catch();
        command.args(["--log-format", "internal-json"]);
        command.stderr(Stdio::piped());
        die_with_us(&mut command);
        command::print_if_debugging(&command);
        let context = format!("cannot run {}", command.get_program().display());
        let mut child = command.spawn().context(context.clone())?;
        let process = Self {
            log: child.stderr.take(),
            child,
            lines: VecDeque::new(),
            unfinished: vec![],
            last_read: 0,
            last_line: Instant::now(),
            status: None,
        };
        if let Some(log) = &process.log {
            rustix::io::ioctl_fionbio(log, true).context(context)?;
        }
        Ok(process)
    }

    pub fn next(&mut self) -> Result<Step> {
        if self.lines.is_empty() && self.status.is_none() {
            self.wait_for_news()?;
            // Asked before the read, so that the read gets all that a Nix which has ended wrote.
            self.status = self.child.try_wait()?;
            self.read_lines().context("cannot read Nix's log")?;
        }
        if let Some(line) = self.lines.pop_front() {
            self.last_line = Instant::now();
            return Ok(Step::Line(line));
        }
        Ok(self.status.map_or(Step::Silence, Step::Ended))
    }

    fn wait_for_news(&mut self) -> Result<()> {
        let Some(log) = &self.log else {
            self.wait(TICK)?;
            return Ok(());
        };
        // Whatever is asked for, a closed log ends the wait.
        let (events, limit) = match self.last_read {
            1..FLOOD => (PollFlags::empty(), NAP),
            _ => (PollFlags::IN, TICK),
        };
        let limit = Timespec::try_from(limit)?;
        match rustix::event::poll(&mut [PollFd::new(log, events)], Some(&limit)) {
            Ok(_) | Err(Errno::INTR) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Takes what the log has now.
    fn read_lines(&mut self) -> io::Result<()> {
        let mut bytes = vec![];
        if let Some(log) = &mut self.log {
            match log.take(MAX_READ as u64).read_to_end(&mut bytes) {
                Ok(length) if length < MAX_READ => self.log = None,
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                _ => {}
            }
        }
        self.last_read = bytes.len();
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.unfinished.extend(piece);
            if piece.ends_with(b"\n") {
                self.unfinished.pop();
                self.finish_line();
            }
        }
        if self.status.is_some() && !self.unfinished.is_empty() {
            self.finish_line();
        }
        Ok(())
    }

    fn finish_line(&mut self) {
        let line = String::from_utf8_lossy(&self.unfinished).into_owned();
        self.lines.push_back(line);
        self.unfinished.clear();
    }

    /// The time since the last line.
    pub fn silence(&self) -> Duration {
        self.last_line.elapsed()
    }

    fn wait(&mut self, limit: Duration) -> Result<Option<ExitStatus>> {
        let start = Instant::now();
        loop {
            let status = self.child.try_wait()?;
            if status.is_some() || start.elapsed() > limit {
                return Ok(status);
            }
            std::thread::sleep(Duration::from_micros(200));
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Ok(Some(_)) = self.child.try_wait() {
            return;
        }
        let pid = Pid::from_child(&self.child);
        rustix::process::kill_process(pid, Signal::TERM).best_effort("stop Nix");
        if !matches!(self.wait(GRACE), Ok(Some(_))) {
            self.child.kill().best_effort("kill Nix");
            self.child.wait().best_effort("wait for Nix");
        }
    }
}

/// Stops Nix even if nixkeep is killed outright.
#[cfg(target_os = "linux")]
fn die_with_us(command: &mut Command) {
    let ask = || {
        Ok(rustix::process::set_parent_process_death_signal(Some(
            Signal::TERM,
        ))?)
    };
    // SAFETY: the closure makes one system call and does not allocate.
    unsafe { std::os::unix::process::CommandExt::pre_exec(command, ask) };
}

/// Other systems have no such request. There, Nix ends at its next write to the closed log.
#[cfg(not(target_os = "linux"))]
fn die_with_us(_: &mut Command) {}
