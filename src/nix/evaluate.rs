//! Runs `nix print-dev-env`, follows its log, and stops it when it is no longer wanted.

use std::path::Path;
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::timeout;

use super::{Evidence, Nix, Progress, StorePath, log};
use crate::request::{Request, Site};

const TICK: Duration = Duration::from_millis(100);
/// How long Nix must be silent before the supervisor is asked whether it is stuck.
const STALL: Duration = Duration::from_secs(1);
/// How long Nix gets to stop its builders before it is killed.
const GRACE: Duration = Duration::from_secs(2);

/// Watches over an evaluation while it runs.
pub trait Supervisor {
    fn is_wanted(&self) -> bool;
    /// Why a silent Nix will never go on, if that is so.
    fn why_stuck(&self, evidence: &Evidence) -> Option<String>;
}

pub enum Ending {
    Built(StorePath),
    /// Nix has said why, unless there is a message here.
    Failed(Option<String>),
    Interrupted,
}

pub struct Evaluation<'a> {
    pub request: &'a Request,
    pub site: &'a Site,
    /// Keeps the result from the garbage collector until it has its own root.
    pub profile: Option<&'a Path>,
    /// Whether to look up remote flakes again.
    pub refresh: bool,
}

impl Evaluation<'_> {
    pub fn run(
        &self,
        nix: &Nix,
        progress: &mut Progress,
        supervisor: &dyn Supervisor,
    ) -> (Ending, Evidence) {
        let mut command = nix.print_dev_env(self.request, self.site, self.refresh);
        if let Some(profile) = self.profile {
            command.arg("--profile").arg(profile);
        }
        command.stdout(Stdio::null()).stderr(Stdio::piped());
        die_with_us(&mut command);

        let mut evidence = Evidence::default();
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        let ending = runtime
            .map_err(Into::into)
            .and_then(|runtime| {
                runtime.block_on(self.follow(command.into(), &mut evidence, progress, supervisor))
            })
            .with_context(|| format!("cannot run {}", nix.path().display()))
            .unwrap_or_else(|error| Ending::Failed(Some(format!("{error:#}"))));
        progress.finish(matches!(ending, Ending::Failed(None)));
        evidence.finish();
        (ending, evidence)
    }

    async fn follow(
        &self,
        mut command: Command,
        evidence: &mut Evidence,
        progress: &mut Progress,
        supervisor: &dyn Supervisor,
    ) -> Result<Ending> {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut hangup = signal(SignalKind::hangup())?;
        let mut child = command.kill_on_drop(true).spawn()?;
        let mut lines =
            BufReader::with_capacity(1 << 16, child.stderr.take().context("no log")?).split(b'\n');
        let mut ticks = tokio::time::interval(TICK);
        let mut silent_since = Instant::now();
        let mut checked_files = 0;

        let ending = loop {
            tokio::select! {
                biased;
                _ = interrupt.recv() => break Ending::Interrupted,
                _ = terminate.recv() => break Ending::Interrupted,
                _ = hangup.recv() => break Ending::Interrupted,
                _ = ticks.tick() => {
                    progress.tick();
                    if !supervisor.is_wanted() {
                        break Ending::Interrupted;
                    }
                    let is_silent = |time: Duration| silent_since.elapsed() > time;
                    // Something that Nix started, such as ssh, may hold the pipe open after Nix has gone.
                    if is_silent(2 * TICK) && let Some(status) = child.try_wait()? {
                        return Ok(self.ending(status, evidence));
                    }
                    if is_silent(STALL) && checked_files != evidence.evaluated.len() + evidence.derivations.len() {
                        checked_files = evidence.evaluated.len() + evidence.derivations.len();
                        if let Some(why) = supervisor.why_stuck(evidence) {
                            break Ending::Failed(Some(why));
                        }
                        silent_since = Instant::now();
                    }
                }
                line = lines.next_segment() => {
                    let Some(line) = line? else {
                        return Ok(self.ending(child.wait().await?, evidence));
                    };
                    let event = log::parse(&line);
                    evidence.note(&event);
                    progress.show(event);
                    silent_since = Instant::now();
                }
            }
        };
        // With nobody reading, Nix must not block on a full pipe while it cleans up.
        drop(lines);
        stop(&mut child).await;
        Ok(ending)
    }

    fn ending(&self, status: ExitStatus, evidence: &Evidence) -> Ending {
        use std::os::unix::process::ExitStatusExt;
        match (status.code(), status.signal()) {
            (Some(0), _) => {
                let linked = self
                    .profile
                    .and_then(|profile| std::fs::read_link(profile).ok().zip(profile.parent()));
                let linked = linked.and_then(|(link, dir)| std::fs::read_link(dir.join(link)).ok());
                let environment = linked.and_then(|path| StorePath::holding(&path));
                environment.or(evidence.environment.clone()).map_or_else(
                    || Ending::Failed(Some("Nix ended without making an environment".into())),
                    Ending::Built,
                )
            }
            (_, Some(signal)) => Ending::Failed(Some(format!("Nix was killed by signal {signal}"))),
            _ => Ending::Failed(None),
        }
    }
}

async fn stop(child: &mut Child) {
    if let Some(pid) = child.id().and_then(|id| Pid::from_raw(id as i32)) {
        rustix::process::kill_process(pid, Signal::TERM).ok();
    }
    if timeout(GRACE, child.wait()).await.is_err() {
        child.kill().await.ok();
    }
}

/// Stops Nix even if we are killed outright. Elsewhere, Nix ends at its next write to the closed log.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
fn die_with_us(command: &mut std::process::Command) {
    #[cfg(target_os = "linux")]
    // SAFETY: the closure makes one system call and does not allocate.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(command, || {
            rustix::process::set_parent_process_death_signal(Some(Signal::TERM)).ok();
            Ok(())
        });
    }
}
