//! Finds a flake's inputs: in its flake.lock, or by asking Nix, which takes another run of it.

use std::fs::{self, File};
use std::path::Path;

use anyhow::Result;

use super::graph::{Graph, Metadata, Recipe};
use super::next::Setup;
use super::run;
use crate::nix::{Evaluation, LockFile, Step};
use crate::request::{Flag, FlakeRef, Role};
use crate::util::files;

/// Whether flake.lock may not say what Nix will use.
pub fn is_lock_file_in_doubt(evaluation: &Evaluation) -> bool {
    let mut lock_flags = evaluation.request.flags_for(&[Role::Lock]);
    let flake = evaluation.project.flake.as_ref();
    lock_flags.next().is_some() || flake.is_none_or(|it| may_set_own_source(&it.dir))
}

/// Whether the flake in `dir` may have `inputs.self`, which changes what Nix fetches of it.
fn may_set_own_source(dir: &Path) -> bool {
    let code = files::read(&dir.join("flake.nix"), 16 << 20).unwrap_or_default();
    let code = String::from_utf8_lossy(&code);
    code.contains("submodules") || code.contains("lfs =") || code.contains("lfs=")
}

/// `earlier_lock` is the flake.lock from before the real evaluation could write it.
pub fn read_graph(
    evaluation: &Evaluation,
    reference: &FlakeRef,
    metadata: Option<Metadata>,
    earlier_lock: Option<&LockFile>,
) -> Result<Graph> {
    let here = &evaluation.project.dir;
    // A registry may lead to a local flake too.
    let reference = match &metadata {
        Some(metadata) if reference.is_indirect() => FlakeRef::parse(&metadata.resolved_url),
        _ => reference.clone(),
    };
    let local = reference.locate(here).filter(|it| it.pin.is_none());
    let local = local.map(|flake| {
        let spelled = evaluation.nix.spell_as_input(&reference, &flake, here);
        (flake, spelled)
    });
    Graph::new(&Recipe {
        request: evaluation.request,
        here,
        local,
        metadata,
        earlier_lock,
    })
}

pub async fn ask_for_metadata(
    evaluation: &Evaluation<'_>,
    reference: &FlakeRef,
    setup: &Setup,
    scratch: &Path,
) -> Result<Metadata> {
    let mut reference = evaluation.nix.spell(reference, evaluation.project);
    reference.fragment.clear();
    let output = scratch.join("metadata.json");
    let roles = [Role::Transport, Role::Evaluation, Role::Lock];
    let mut command = evaluation.nix.command("flake metadata");
    command.current_dir(&evaluation.project.dir);
    command.arg(reference.text());
    command.args(evaluation.request.flags_for(&roles).flat_map(Flag::words));
    command.args(["--json", "--no-write-lock-file"]);
    command.stdout(File::create(&output)?);
    let mut process = run::start(command, setup)?;
    while let Step::Line(_) = process.next().await? {}
    Ok(serde_json::from_slice(&fs::read(output)?)?)
}
