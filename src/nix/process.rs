//! A running Nix and its log. It can be used only inside `block_on`. Dropping it stops Nix.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, PipeReader, Read};
use std::os::fd::OwnedFd;
use std::process::{Command, ExitStatus};
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal};
use tokio::io::AsyncReadExt;
use tokio::process::{Child, ChildStderr};
use tokio::time::Instant;

use super::command;
use crate::util::BestEffort;

/// The most of the log that is taken at once. Nix waits while more than this and a pipe's worth is unread.
const CHUNK: usize = 32 << 10;
/// Nix writes a line at a time, and to wake a reader for each costs it and nixkeep a tenth of an evaluation.
/// So once all of the log has been read, it gets this long to gather.
const GATHERING: Duration = Duration::from_millis(10);
/// No pipe holds more.
const MAX_LEFT_IN_PIPE: u64 = 1 << 20;
/// How long Nix gets to stop its builders before it is killed.
const GRACE: Duration = Duration::from_millis(500);

pub enum Step {
    /// A line of standard error.
    Line(String),
    Ended(ExitStatus),
}

pub struct Process {
    /// `None` once Nix has ended.
    running: Option<Running>,
    steps: VecDeque<Step>,
    /// What has been read of the next line.
    unfinished: Vec<u8>,
}

struct Running {
    child: Child,
    log: PipeReader,
    next_read: Instant,
}

impl Process {
    pub fn start(mut command: Command) -> Result<Self> {
        command.args(["--log-format", "internal-json"]);
        let (log, logs_writer) = io::pipe()?;
        rustix::io::ioctl_fionbio(&log, true)?;
        command.stderr(logs_writer);
        die_with_us(&mut command);
        command::print_if_debugging(&command);
        let context = format!("cannot run {}", command.get_program().display());
        let child = tokio::process::Command::from(command).spawn();
        let child = child.context(context)?;
        Ok(Self {
            running: Some(Running {
                child,
                log,
                next_read: Instant::now(),
            }),
            steps: VecDeque::new(),
            unfinished: vec![],
        })
    }

    /// Waits for the next line, or for the end. Nothing is lost if the wait is given up.
    pub async fn next(&mut self) -> Result<Step> {
        loop {
            if let Some(step) = self.steps.pop_front() {
                return Ok(step);
            }
            let running = self.running.as_mut().context("Nix has ended")?;
            let mut bytes = Vec::with_capacity(CHUNK);
            let status = running.read(&mut bytes).await;
            let status = status.context("cannot read Nix's log")?;
            self.split_into_lines(&bytes);
            if let Some(status) = status {
                if !self.unfinished.is_empty() {
                    self.finish_line();
                }
                self.steps.push_back(Step::Ended(status));
                self.running = None;
            }
        }
    }

    fn split_into_lines(&mut self, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.unfinished.extend(piece);
            if piece.ends_with(b"\n") {
                self.unfinished.pop();
                self.finish_line();
            }
        }
    }

    fn finish_line(&mut self) {
        let line = String::from_utf8_lossy(&self.unfinished).into_owned();
        self.steps.push_back(Step::Line(line));
        self.unfinished.clear();
    }
}

impl Running {
    /// Adds more of the log to `bytes`. With the last of it comes the exit status.
    async fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<Option<ExitStatus>> {
        let more = async {
            tokio::time::sleep_until(self.next_read).await;
            // The runtime is woken for a pipe as long as it has one, so it gets a copy for each read.
            let copy = OwnedFd::from(self.log.try_clone()?);
            ChildStderr::from_std(copy.into())?.read_buf(bytes).await
        };
        // Something that Nix started, such as ssh, may keep the log open after Nix has ended.
        let status = tokio::select! {
            biased;
            Ok(count @ 1..) = more => {
                if count < CHUNK && bytes.ends_with(b"\n") {
                    self.next_read = Instant::now() + GATHERING;
                }
                return Ok(None);
            }
            status = self.child.wait() => status?,
        };
        match (&self.log).take(MAX_LEFT_IN_PIPE).read_to_end(bytes) {
            Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
            _ => Ok(Some(status)),
        }
    }

    async fn stop(mut self) {
        if let Some(pid) = self.child.id().and_then(|id| Pid::from_raw(id as i32)) {
            rustix::process::kill_process(pid, Signal::TERM).best_effort("stop Nix");
        }
        // Nix cannot end while it waits to write to its log.
        let end = async { while let Ok(None) = self.read(&mut Vec::with_capacity(CHUNK)).await {} };
        if tokio::time::timeout(GRACE, end).await.is_err() {
            self.child.kill().await.best_effort("kill Nix");
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(running) = self.running.take() {
            tokio::task::spawn_local(running.stop());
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
