//! A running Nix whose log can be read with a time-out. Dropping it stops Nix.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal};

use super::{command, interrupt};
use crate::util::BestEffort;

/// The longest that `next` waits.
const TICK: Duration = Duration::from_millis(20);
/// How long the log may stay open after Nix has gone. Something that Nix started, such as ssh, may hold it.
const LINGER: Duration = Duration::from_millis(500);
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
    lines: Receiver<String>,
    last_line: Instant,
    gone_since: Option<Instant>,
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
        let log = child.stderr.take().context(context.clone())?;
        let (sender, lines) = mpsc::channel();
        let process = Self {
            child,
            lines,
            last_line: Instant::now(),
            gone_since: None,
        };
        let forward = move || {
            let lines = BufReader::with_capacity(1 << 16, log).split(b'\n');
            for line in lines.map_while(Result::ok) {
                if sender.send(String::from_utf8_lossy(&line).into()).is_err() {
                    break;
                }
            }
        };
        let thread = std::thread::Builder::new().spawn(forward);
        thread.context(context)?;
        Ok(process)
    }

    pub fn next(&mut self) -> Result<Step> {
        match self.lines.recv_timeout(TICK) {
            Ok(line) => {
                self.last_line = Instant::now();
                Ok(Step::Line(line))
            }
            Err(RecvTimeoutError::Disconnected) => {
                Ok(self.wait(TICK)?.map_or(Step::Silence, Step::Ended))
            }
            Err(RecvTimeoutError::Timeout) => self.end_after_lingering(),
        }
    }

    /// Nix's last lines may still be on their way when it has gone, so the wait counts from then.
    fn end_after_lingering(&mut self) -> Result<Step> {
        let Some(status) = self.child.try_wait()? else {
            return Ok(Step::Silence);
        };
        let gone_since = self.gone_since.get_or_insert_with(Instant::now);
        if gone_since.elapsed() < LINGER {
            return Ok(Step::Silence);
        }
        Ok(Step::Ended(status))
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
