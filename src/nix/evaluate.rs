//! Runs stock `nix print-dev-env`, which is where every shell comes from.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::command::Nix;
use super::log::{self, Event, Fact};
use super::process::{Process, Step};
use super::progress::Progress;
use super::store::StorePath;
use crate::request::{Flag, Project, Request, Role, Target};
use crate::util::{self, Time};

#[derive(Clone)]
pub enum Ending {
    /// The shell's environment is in this store path.
    Built(StorePath),
    /// Nix has said why.
    Failed,
    /// Nix could not start or go on, and has not said why.
    Broken(String),
}

/// What Nix did about a flake.lock that did not fit.
#[derive(Clone, Copy, PartialEq)]
pub enum LockChange {
    Written,
    OnlyInMemory,
}

/// How an evaluation ended, and what its log said.
#[derive(Clone)]
pub struct Evaluated {
    pub ending: Ending,
    pub ended: Time,
    pub took: Duration,
    /// The derivation that Nix made last, which is the shell's.
    pub derivation: Option<StorePath>,
    pub lock_change: Option<LockChange>,
    pub dirty_trees: Vec<PathBuf>,
    /// Store paths, and what `--redirect` puts in their place.
    pub redirects: Vec<(String, String)>,
    /// What Nix has printed: its own script for the shell.
    pub script: String,
    /// The last error.
    pub error: String,
}

impl Evaluated {
    pub fn new(ending: Ending) -> Self {
        Self {
            ending,
            ended: util::now(),
            took: Duration::ZERO,
            derivation: None,
            lock_change: None,
            dirty_trees: vec![],
            redirects: vec![],
            script: String::new(),
            error: String::new(),
        }
    }

    fn note(&mut self, event: &Event) {
        match log::fact(event) {
            Some(Fact::Instantiated(derivation)) => self.derivation = Some(derivation),
            Some(Fact::DirtyTree(folder)) => self.dirty_trees.push(folder.into()),
            Some(Fact::LockWritten) => self.lock_change = Some(LockChange::Written),
            Some(Fact::LockNotWritten) => self.lock_change = Some(LockChange::OnlyInMemory),
            Some(Fact::Redirected { from, to }) => self.redirects.push((from, to)),
            Some(Fact::Error(text)) => self.error = text,
            Some(Fact::Copied { .. }) | None => {}
        }
    }
}

pub struct Evaluation<'a> {
    pub nix: &'a Nix,
    pub request: &'a Request,
    pub project: &'a Project,
    /// Nix links the result here, which keeps it from the garbage collector until it has its own root.
    pub profile: &'a Path,
    /// Whether to look up remote flakes again.
    pub refresh: bool,
}

impl Evaluation<'_> {
    pub async fn run(&self, progress: &mut Progress) -> Evaluated {
        let start = Instant::now();
        let mut evaluated = Evaluated::new(Ending::Failed);
        let ending = self.follow(&mut evaluated, progress).await;
        evaluated.ending = ending.unwrap_or_else(|error| Ending::Broken(format!("{error:#}")));
        evaluated.ended = util::now();
        evaluated.took = start.elapsed();
        evaluated
    }

    fn command(&self) -> Command {
        let mut command = self.nix.command("print-dev-env");
        command.current_dir(&self.project.dir);
        match &self.request.target {
            Target::Flake(reference) => command.arg(self.nix.spell(reference, self.project).text()),
            Target::File(file) => {
                let entry = self.project.entry().unwrap_or(Path::new(file));
                command.arg("--file").arg(entry)
            }
            Target::Expression(code) => command.args(["--expr", code]),
        };
        if !self.request.is_flake() {
            command.env("IN_NIX_SHELL", "impure");
            command.args(["--impure", "--arg", "inNixShell", "true"]);
        }
        command.args(&self.request.attribute);
        let flags = self.request.flags.iter();
        let flags = flags.filter(|flag| flag.role() != Role::Display);
        command.args(flags.flat_map(Flag::words));
        if self.refresh {
            command.arg("--refresh");
        }
        // With Nix's evaluation cache, the log would not name the derivation. `--warn-dirty` also makes
        // Nix say when it cannot lock an input.
        command.args(["--no-eval-cache", "--warn-dirty", "-vv"]);
        command.arg("--profile").arg(self.profile);
        command
    }

    async fn follow(&self, evaluated: &mut Evaluated, progress: &mut Progress) -> Result<Ending> {
        let script = self.profile.with_file_name("script");
        let mut command = self.command();
        command.stdout(fs::File::create(&script)?);
        let mut process = Process::start(command)?;
        loop {
            let line = match progress.during(process.next()).await? {
                Step::Line(line) => line,
                Step::Ended(status) => {
                    evaluated.script = String::from_utf8_lossy(&fs::read(script)?).into_owned();
                    return Ok(self.ending(status));
                }
            };
            let event = log::parse(&line);
            evaluated.note(&event);
            progress.show(event, &line);
        }
    }

    fn ending(&self, status: ExitStatus) -> Ending {
        if let Some(signal) = status.signal() {
            return Ending::Broken(format!("Nix was killed by signal {signal}"));
        }
        if !status.success() {
            return Ending::Failed;
        }
        match self.environment() {
            Some(environment) => Ending::Built(environment),
            None => Ending::Broken("Nix ended without making an environment".into()),
        }
    }

    /// A profile is a link to a link to the store.
    fn environment(&self) -> Option<StorePath> {
        let name = fs::read_link(self.profile).ok()?;
        let target = fs::read_link(self.profile.with_file_name(name)).ok()?;
        StorePath::holding(&target)
    }
}
