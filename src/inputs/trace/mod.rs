//! Works out an evaluation's inputs from Nix's log, the Nix files' text and the shell that came out.

mod collect;
mod copies;
mod nixpkgs;
mod reach;
mod reads;
mod revision;
mod sources;
mod trees;
mod wildcard;

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};

use super::scan::{STACK_BYTES, WILD};
use super::{Kind, Observer, Probe};
use crate::nix::{Environment, Evidence, StorePath, pins};
use crate::request::Request;
use crate::shell::is_variable_name;
use crate::util::files;
use collect::{Collector, Depth};
use nixpkgs::Checkouts;
use reach::Reach;
use reads::Reads;
use sources::Sources;
use trees::Trees;

/// These differ from load to load, so a name that is only a guess is never one of them.
const FLEETING_VARIABLES: [&str; 4] = ["_", "OLDPWD", "SHLVL", "PATH"];

#[derive(Default)]
pub struct Trace {
    pub probes: Vec<Probe>,
    /// What evaluating again would need from the store.
    pub sources: BTreeSet<StorePath>,
    /// Copies of the project that the shell has only as its `src`.
    pub only_src: Vec<StorePath>,
    pub warnings: BTreeSet<String>,
    /// Inputs that a read would never come to the end of.
    pub endless: Vec<PathBuf>,
}

/// `declared` are inputs in any case. Without an `environment`, the evaluation failed.
pub fn trace(
    request: &Request,
    declared: &[Probe],
    evidence: &Evidence,
    environment: Option<&Environment>,
    observer: &mut Observer,
) -> Result<Trace> {
    std::thread::scope(|scope| {
        let work = || gather(request, declared, evidence, environment, observer);
        let thread = std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, work)?;
        thread
            .join()
            .map_err(|_| anyhow!("the scan of the Nix files broke down"))
    })
    .context("cannot find the shell's inputs")
}

fn gather(
    request: &Request,
    declared: &[Probe],
    evidence: &Evidence,
    environment: Option<&Environment>,
    observer: &mut Observer,
) -> Trace {
    let site = observer.site();
    let (trees, checkouts) = (
        Trees::new(request, site, evidence),
        Checkouts::new(request, observer),
    );
    let out = &mut Collector::new(
        observer,
        trees,
        checkouts,
        request.is_impure(),
        environment.is_none(),
    );
    declared.iter().for_each(|probe| out.push(probe.clone()));

    let reach = Reach::new(environment, evidence);
    let sources = Sources::read(request, evidence, &reach, out);
    let in_source = Reads::track(&sources, &reach, out);
    if out.impure {
        track_surroundings(request, &sources, out);
    }
    revision::track(&sources.findings.revision, &reach, out);
    for reference in request
        .flake_refs()
        .filter(|reference| reference.parameter("rev").is_none())
    {
        if let Some((flake, pin)) = reference
            .locate(&site.cwd)
            .and_then(|flake| Some((flake.root, flake.pin?)))
        {
            out.push(Probe::new(Kind::Commit, pin).within(Some(&flake)));
        }
    }

    let logged = evidence
        .copies
        .iter()
        .filter_map(|(from, to)| Some((to.clone(), out.trees.local(from)?)));
    let untracked = copies::track(
        logged.chain(sources.copies.iter().cloned()).collect(),
        &in_source,
        &reach,
        out,
    );
    let data = out
        .trees
        .inputs
        .relative
        .iter()
        .filter(|input| !input.is_flake && !out.is_whole_project(&input.dir));
    for dir in data.map(|input| input.dir.clone()).collect::<Vec<_>>() {
        out.add_tree(&dir, None, Depth::Contents);
    }
    out.checkouts
        .probes()
        .into_iter()
        .for_each(|probe| out.push(probe));

    let mut kept = evidence.sources.clone();
    kept.extend(
        out.probes
            .iter()
            .filter(|probe| probe.kind == Kind::File)
            .flat_map(pinned_by),
    );
    kept.retain(|path| !untracked.all.contains(path) && !path.name().ends_with(".drv"));
    let (probes, warnings, endless) = (
        std::mem::take(&mut out.probes),
        out.warnings.clone(),
        out.endless.clone(),
    );
    Trace {
        probes,
        sources: kept,
        only_src: untracked.only_src,
        warnings,
        endless,
    }
}

/// The variables and search path entries that impure evaluation reads.
fn track_surroundings(request: &Request, sources: &Sources, out: &mut Collector) {
    let mut names = sources.library_variables();
    for name in &sources.findings.variables {
        let fixed: Vec<&str> = name.split(WILD).filter(|part| !part.is_empty()).collect();
        if fixed.is_empty() {
            let could_be = |text: &&String| {
                is_variable_name(text) && !FLEETING_VARIABLES.contains(&text.as_str())
            };
            names.extend(sources.findings.strings.iter().filter(could_be).cloned());
        } else {
            names.insert(name.replace("\0\0", "\0").replace(WILD, "*"));
        }
    }
    // `use nix` sets that one itself.
    names.retain(|name| !name.contains('=') && (name != "IN_NIX_SHELL" || request.kind() != "nix"));
    names
        .into_iter()
        .for_each(|name| out.push(Probe::new(Kind::Variable, name)));
    sources
        .findings
        .searched
        .iter()
        .for_each(|name| out.push(Probe::new(Kind::Search, name)));
}

/// The sources that a tracked file pins by their hash.
fn pinned_by(probe: &Probe) -> BTreeSet<StorePath> {
    let is_text = probe
        .subject
        .extension()
        .is_some_and(|it| it == "nix" || it == "json" || it == "toml");
    let has_pins = probe.subject.ends_with("flake.lock")
        || is_text && !probe.subject.ends_with("package-lock.json");
    let text = has_pins
        .then(|| files::read(&probe.subject, 1 << 20).ok())
        .flatten();
    text.map(|text| pins::present(&String::from_utf8_lossy(&text)))
        .unwrap_or_default()
}
