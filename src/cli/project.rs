//! Finds out about a project's requests: from its `.envrc`, or else by making the request directly.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

use crate::load::{Direct, Summary};
use crate::request::{CommandLine, FlakeRef};
use crate::util::{self, files, paths};
use crate::{direnv, user};

// Which shells a command is about.
#[derive(clap::Args, Default)]
pub struct Which {
    /// A flake reference or a Nix file, as for `develop`. The default is what the .envrc uses, or without
    /// one the nearest flake.nix or shell.nix
    #[arg(value_name = "REF")]
    reference: Option<String>,
    /// Flags, as for `develop`
    #[arg(value_name = "FLAGS", last = true)]
    flags: Vec<OsString>,
}

impl Which {
    /// What loading the shells would find. Evaluates nothing.
    pub fn inspect(&self) -> Result<Vec<Summary>> {
        self.ask(inspect_in, |direct| Ok(direct.inspect()))
    }

    /// Evaluates the shells.
    pub fn reload(&self) -> Result<Vec<Summary>> {
        self.ask(reload, Direct::reload)
    }

    /// Loads the shells, and waits for any evaluation that that takes.
    pub fn load_for_publishing(&self) -> Result<Vec<Summary>> {
        self.ask(|dir| force(dir, "if-stale"), Direct::offer)
    }

    /// For a command whose `other` operand comes before REF and may be left out: tells the two apart.
    pub fn sort_out(&mut self, other: &mut Option<String>) {
        if other.as_deref().is_some_and(names_shell) {
            std::mem::swap(&mut self.reference, other);
        }
    }

    fn ask(
        &self,
        through_envrc: impl FnOnce(&Path) -> Result<Vec<Summary>>,
        directly: impl FnOnce(Direct) -> Result<Summary>,
    ) -> Result<Vec<Summary>> {
        let here = here()?;
        let mut args = Vec::from_iter(self.reference.iter().map(OsString::from));
        args.extend(self.flags.iter().cloned());
        if args.is_empty() {
            let is_project = |dir: &&Path| ENTRY_FILES.iter().any(|it| dir.join(it).exists());
            match (find(), here.ancestors().find(is_project)) {
                (Err(_), None) => bail!(
                    "there is no .envrc here or in a folder above, and no flake.nix or shell.nix: `nixkeep init` writes them"
                ),
                (Err(_), Some(_)) => {}
                // As in a CI job.
                (Ok(_), Some(_)) if !direnv::command::is_installed() => {
                    direnv::log::raw(
                        "nixkeep: cannot find direnv, so this is about the nearest flake.nix or shell.nix, and not the .envrc",
                    );
                }
                (Ok(dir), nearest) => {
                    let result = through_envrc(&dir);
                    // An `.envrc` further up may have nothing to do with this project.
                    let is_nearer = |nearest: &Path| !paths::physical(&dir).starts_with(nearest);
                    if result.is_ok() || !nearest.is_some_and(is_nearer) {
                        return result;
                    }
                }
            }
        }
        direnv::log::speak_without_direnv();
        let line = CommandLine::parse(&args, &here)?;
        Ok(vec![directly(Direct::new(&line.words, &here)?)?])
    }
}

const ENTRY_FILES: [&str; 2] = ["flake.nix", "shell.nix"];

/// Whether `word` can only be meant as a REF.
fn names_shell(word: &str) -> bool {
    let reference = FlakeRef::parse(word);
    let has_flake = || Path::new(&reference.location).join("flake.nix").exists();
    let is_file = word.ends_with(".nix") && Path::new(word).is_file();
    let is_flake_url = ["path:", "git+", "github:"]
        .iter()
        .any(|it| word.starts_with(it));
    word.contains('#') || word == "." || is_flake_url || is_file || has_flake()
}

pub fn here() -> Result<PathBuf> {
    std::env::current_dir().context("cannot find the current folder")
}

/// The folder of the `.envrc` that applies here.
pub fn find() -> Result<PathBuf> {
    // direnv goes by the name that the user entered the folder under.
    let here = here()?;
    let named = user::path_variable("PWD").filter(|named| paths::physical(named) == here);
    let envrc = direnv::find_envrc(named.as_ref().unwrap_or(&here));
    let dir = envrc.as_deref().and_then(Path::parent).map(Path::to_owned);
    dir.context("there is no .envrc here or in a folder above: `nixkeep init` writes one")
}

/// What loading the nearest `.envrc` would find. Evaluates nothing.
pub fn inspect() -> Result<Vec<Summary>> {
    inspect_in(&find()?)
}

fn inspect_in(dir: &Path) -> Result<Vec<Summary>> {
    let mut command = direnv::command::load(dir)?;
    command.env("_NIXKEEP_INSPECT", "1").stderr(Stdio::piped());
    collect_reports(command, dir)
}

/// Evaluates every request of the `.envrc` in `dir`.
pub fn reload(dir: &Path) -> Result<Vec<Summary>> {
    force(dir, &util::now().to_string())
}

fn force(dir: &Path, how: &str) -> Result<Vec<Summary>> {
    let mut command = direnv::command::load(dir)?;
    command.env("_NIXKEEP_FORCE", how).stderr(Stdio::inherit());
    collect_reports(command, dir)
}

/// `command` is a direnv that loads the project in `dir`.
fn collect_reports(mut command: Command, dir: &Path) -> Result<Vec<Summary>> {
    let file = files::temporary().context("cannot make a temporary file")?;
    command
        .env("_NIXKEEP_REPORT", file.path())
        .stdin(Stdio::inherit());
    let output = command.output().context("cannot run direnv")?;

    let mut summaries = vec![];
    for line in std::fs::read_to_string(file.path())?.lines() {
        let summary = serde_json::from_str(line);
        summaries
            .push(summary.context(
                "the shim runs another version of nixkeep: `nixkeep doctor` says which",
            )?);
    }
    if !summaries.is_empty() {
        return Ok(summaries);
    }
    let said = String::from_utf8_lossy(&output.stderr);
    if !said.trim().is_empty() {
        direnv::log::raw(console::strip_ansi_codes(said.trim_end()));
    }
    let envrc = dir.join(".envrc");
    if !output.status.success() {
        bail!("direnv could not load {}", envrc.display());
    }
    bail!(
        "no `use flake` or `use nix` in {} reached nixkeep: if it has one, run `nixkeep doctor`",
        envrc.display()
    )
}

/// The `use` line, and whose it is if that is not the nearest `.envrc`.
pub fn heading(summary: &Summary) -> String {
    let nearest = find().map(|dir| paths::physical(&dir)).unwrap_or_default();
    let is_around = here().is_ok_and(|here| here.starts_with(&summary.project));
    if summary.project == nearest || is_around && !nearest.starts_with(&summary.project) {
        return summary.request.clone();
    }
    format!("{} (in {})", summary.request, summary.project.display())
}
