//! One evaluation, with its inputs traced and hashed. Nothing is stored yet.

use std::cell::RefCell;
use std::fs;
use std::path::Path;

use anyhow::{Result, bail};
use rustix::fs::{Mode, OFlags};

use super::context::Load;
use crate::inputs::{self, Entries, Inputs, Kind, Observer, Probe, Snapshot, Trace};
use crate::nix::{Ending, Environment, Evaluation, Evidence, Nix, Progress, StorePath, Supervisor};
use crate::request::FlakeRef;
use crate::util::{self, Time};

pub struct Attempt {
    /// `None` if it failed.
    pub built: Option<(StorePath, Environment)>,
    pub began: Time,
    pub entries: Entries,
    pub inputs: Inputs,
    pub witnesses: Vec<std::path::PathBuf>,
    /// An input that changed while Nix ran.
    pub unsettled: Option<Probe>,
    pub trace: Trace,
    pub redirects: Vec<(String, String)>,
}

/// Says what Nix would say less clearly, or would hang on.
fn check_entry(load: &Load, observer: &mut Observer) -> Result<()> {
    let Some(entry) = &load.site.entry else {
        return Ok(());
    };
    let name = load.show(entry);
    match fs::metadata(entry) {
        Ok(meta) if meta.is_file() => {}
        Ok(_) => bail!("{name} is not a regular file"),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
            let (kind, files) = (load.request.kind(), &load.site.key_files);
            let other = files
                .get(1)
                .filter(|_| kind == "nix")
                .map(|file| format!(" or {}", load.show(file)));
            bail!(
                "there is no {name}{}: correct the `use {kind}` line, or run `nixkeep init --{kind}` to write one",
                other.unwrap_or_default()
            )
        }
        Err(error) => bail!("cannot read {name}: {error}"),
    }
    if let Some(flake) = load.site.flake.as_ref().filter(|flake| flake.git)
        && !observer.is_visible(entry, Some(&flake.root))
    {
        bail!("git does not track {name}, so Nix cannot see it: run `git add {name}`");
    }
    Ok(())
}

struct Watcher<'a> {
    load: &'a Load,
    declared: &'a [Probe],
    /// A FIFO's other end stays open, or Nix would take that for the end of the file and go on.
    writer: RefCell<Option<rustix::fd::OwnedFd>>,
}

impl Supervisor for Watcher<'_> {
    fn is_wanted(&self) -> bool {
        self.load.is_wanted()
    }

    fn why_stuck(&self, evidence: &Evidence) -> Option<String> {
        let trace = inputs::trace(
            &self.load.request,
            self.declared,
            evidence,
            None,
            &mut self.load.observer(),
        )
        .ok()?;
        // This opens only while something is waiting to read.
        let open = |path: &Path| {
            rustix::fs::open(
                path,
                OFlags::WRONLY | OFlags::NONBLOCK | OFlags::CLOEXEC,
                Mode::empty(),
            )
            .ok()
        };
        let (path, writer) = trace
            .endless
            .iter()
            .find_map(|path| Some((path, open(path)?)))?;
        self.writer.replace(Some(writer));
        Some(format!(
            "{} is a FIFO or a device, not a regular file, and Nix would never finish reading it",
            self.load.show(path)
        ))
    }
}

/// What is an input for certain, and what probably is, going by `earlier` inputs.
pub fn expected_probes<'i>(
    load: &Load,
    declared: &[Probe],
    earlier: impl IntoIterator<Item = &'i Inputs>,
) -> Vec<Probe> {
    let earlier = earlier
        .into_iter()
        .flat_map(|inputs| inputs.probes(&load.site.anchor).collect::<Vec<_>>());
    let mut seen = std::collections::HashSet::new();
    declared
        .iter()
        .cloned()
        .chain(earlier)
        .filter(|probe| seen.insert(probe.clone()))
        .collect()
}

/// `None` if it was interrupted.
pub fn run(
    load: &Load,
    earlier: Option<&Inputs>,
    profile: Option<&Path>,
    is_demanded: bool,
    progress: &mut Progress,
) -> Option<Attempt> {
    let (began, entries, mut observer) = (util::now(), load.entries(), load.observer());
    let declared = load.declared.probes(&load.request, &mut observer);
    let mut expected = expected_probes(load, &declared, earlier);
    expected.retain(|probe| probe.kind != Kind::Copied);
    let mut snapshot = Snapshot::take(observer, expected);

    // Nix would also look up every unlocked URL of a local project again, and fail when offline.
    let is_remote = |reference: FlakeRef| reference.locate(&load.site.cwd).is_none();
    let refresh = is_demanded && load.request.flake_refs().any(is_remote);
    let evaluation = Evaluation {
        request: &load.request,
        site: &load.site,
        profile,
        refresh,
    };
    let (ending, evidence) =
        match check_entry(load, &mut snapshot.observer).and_then(|()| Nix::find()) {
            Ok(nix) => evaluation.run(
                &nix,
                progress,
                &Watcher {
                    load,
                    declared: &declared,
                    writer: None.into(),
                },
            ),
            Err(error) => (
                Ending::Failed(Some(format!("{error:#}"))),
                Evidence::default(),
            ),
        };
    let built = match ending {
        Ending::Built(path) => Environment::read(&path)
            .map(|environment| (path, environment))
            .map_err(|error| Some(format!("{error:#}"))),
        Ending::Failed(message) => Err(message),
        Ending::Interrupted => return None,
    };
    let built = built
        .inspect_err(|message| {
            message
                .iter()
                .for_each(|message| progress.complain(message))
        })
        .ok();

    let mut after = snapshot.observer.again();
    let environment = built.as_ref().map(|(_, environment)| environment);
    let (mut trace, is_traced) =
        match inputs::trace(&load.request, &declared, &evidence, environment, &mut after) {
            Ok(trace) => (trace, true),
            Err(error) => {
                progress.complain(&format!("{error:#}"));
                (
                    Trace {
                        probes: declared,
                        ..Trace::default()
                    },
                    false,
                )
            }
        };
    trace
        .warnings
        .iter()
        .for_each(|warning| progress.complain(warning));
    let inputs = Inputs::observe(std::mem::take(&mut trace.probes), &mut after);
    let unsettled = is_traced
        .then(|| snapshot.first_unsettled(&inputs, &mut after, evidence.lock_written))
        .flatten();
    Some(Attempt {
        built,
        began,
        entries,
        inputs,
        witnesses: after.witnesses,
        unsettled,
        trace,
        redirects: evidence.redirects,
    })
}
