//! Decides whether a shell can be shared.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::key::{Key, Keyed};
use super::record::{self, Record, Shell};
use crate::cache::Manifest;
use crate::git::Checkout;
use crate::inputs::{HUGE, Input, Inputs, Tracking};
use crate::nix::Nix;
use crate::request::{Project, Request, Role};
use crate::util::paths;

/// A shell that is ready to be published.
#[derive(Serialize, Deserialize)]
pub struct Offer {
    pub(super) first_key: Key,
    pub(super) record: Record,
    /// The project's root.
    #[serde(with = "paths::json")]
    pub(super) root: PathBuf,
    /// Whether Nix sees only the files that git tracks.
    pub(super) is_git: bool,
}

/// Fails, with the reason, if the request could give another shell on another machine.
pub fn refuse_request(request: &Request, project: &Project) -> Result<()> {
    ensure!(
        request.is_flake(),
        "`use nix` is impure, and only a pure flake can be shared"
    );
    ensure!(
        !request.is_impure(),
        "it is evaluated impurely, and only a pure flake can be shared"
    );
    ensure!(
        project.flake.is_some(),
        "the flake is not in a work tree on this machine"
    );
    ensure!(
        !request.has_flag("--redirect"),
        "--redirect names folders on this machine"
    );
    for flag in request.flags_for(&[Role::Lock]) {
        let is_plain_override = matches!(
            flag.name.as_str(),
            "--override-input" | "--reference-lock-file"
        );
        ensure!(
            is_plain_override,
            "{} leaves its inputs unlocked",
            flag.name
        );
    }
    for (name, reference) in request.overrides("--override-input") {
        let is_inside = reference
            .locate(&project.dir)
            .is_some_and(|it| it.root.starts_with(&project.root));
        ensure!(
            reference.is_fixed() || is_inside,
            "the input {name} is overridden by something that no hash pins"
        );
    }
    let is_unlocked = request.has_flag("--no-write-lock-file") && !has_lock_file(project);
    ensure!(!is_unlocked, "the flake has no flake.lock");
    Ok(())
}

fn is_lock_file(path: &Path) -> bool {
    path.ends_with("flake.lock")
}

fn has_lock_file(project: &Project) -> bool {
    let mut key_files = project.key_files.iter();
    key_files.any(|file| is_lock_file(file) && file.exists())
}

/// Fails if each machine would choose the versions of the flake's inputs for itself.
fn refuse_unlocked(keyed: &Keyed, project: &Project) -> Result<()> {
    let is_in_key = keyed.in_key.iter().any(|it| is_lock_file(it.subject()));
    ensure!(
        is_in_key || !has_lock_file(project),
        "git does not track flake.lock, so a clone would lock the inputs anew"
    );
    // Without these flags, the evaluation has brought the lock file up to date.
    let request = keyed.request;
    let flags = [
        "--no-write-lock-file",
        "--override-input",
        "--reference-lock-file",
    ];
    if flags.iter().any(|flag| request.has_flag(flag)) {
        let checked = Nix::find()?.locked_metadata(request, project);
        checked.context("flake.lock does not lock every input")?;
    }
    Ok(())
}

/// Such a file's answer is its size and times, which no other machine has.
fn refuse_huge_files(inputs: &Inputs, keyed: &Keyed, project: &Project) -> Result<()> {
    let has = |inputs: &Inputs, input: &Input| inputs.iter().any(|it| it == input);
    for input in inputs.iter() {
        let (Input::File(place) | Input::Copied(place)) = input else {
            continue;
        };
        let meta = project.root.join(&place.path).symlink_metadata();
        let is_huge = meta.is_ok_and(|meta| meta.len() > HUGE);
        ensure!(
            !is_huge || has(&keyed.declared, input) && !has(&keyed.in_key, input),
            "it depends on {}, which is too large to be hashed",
            input.describe(project)
        );
    }
    Ok(())
}

/// Fails if the shell may depend on `revCount`, and Nix counts other commits here than on a laptop.
fn refuse_wrong_count(inputs: &Inputs, request: &Request, project: &Project) -> Result<()> {
    for input in inputs.iter() {
        let Input::Depth { repo } = input else {
            continue;
        };
        let checkout = Checkout::at(&project.root.join(repo));
        ensure!(
            !checkout
                .as_ref()
                .is_some_and(|it| it.shallow_file().exists()),
            "it may depend on revCount, which a shallow clone gets wrong: clone with the whole history"
        );
        if !repo.as_os_str().is_empty() {
            continue;
        }
        // Some versions of Nix remember a commit's count from when the clone was shallow.
        let metadata = Nix::find()?.locked_metadata(request, project)?;
        if let Some(count) = metadata["revCount"].as_u64() {
            let true_count = checkout.and_then(|it| it.commit_count());
            ensure!(
                true_count.context("git cannot count the commits")? == count,
                "Nix remembers the revCount of a shallow clone: delete ~/.cache/nix, and run `nixkeep reload`"
            );
        }
    }
    Ok(())
}

/// The input for the used part of flake.lock, unless evaluation has also read that file itself.
fn used_of_lock(inputs: &Inputs) -> Inputs {
    let is_read_whole = |lock: &Input| {
        let mut others = inputs.iter().filter(|other| *other != lock);
        others.any(|other| other.subject() == lock.subject())
    };
    let mut used = inputs.clone();
    used.retain(|input| matches!(input, Input::Lock(..)) && !is_read_whole(input));
    used
}

impl Offer {
    /// Fails with the reason if the shell cannot be shared. `manifest` is fresh.
    pub fn new(keyed: Keyed, manifest: Manifest, project: &Project) -> Result<Self> {
        match &manifest.tracking {
            Tracking::Exact => {}
            Tracking::Wide(reason) => bail!("its inputs are not exact but wide: {reason}"),
            Tracking::Partial | Tracking::Guessed => bail!("not all of its inputs are tracked"),
        }
        if let Some(source) = manifest.source_copies.first() {
            let holder = source.tools.first().map_or("it", String::as_str);
            bail!(
                "{holder} holds a copy of the source under development ({}), and a fresh clone must not get one of other code",
                project.show(&source.folder)
            );
        }
        refuse_unlocked(&keyed, project)?;
        let mut inputs = manifest.inputs;
        refuse_huge_files(&inputs, &keyed, project)?;
        refuse_wrong_count(&inputs, keyed.request, project)?;
        inputs.retain(|input| keyed.declared.iter().all(|declared| declared != input));
        // Its answer is about a program on this machine, so the record names the version instead.
        let is_for_one_nix = inputs.iter().any(|input| *input == Input::NixVersion);
        inputs.retain(|input| *input != Input::NixVersion);
        let used_of_lock = used_of_lock(&inputs);
        // All of flake.lock is in the key anyway, and every reader of records knows a file.
        inputs.take_whole_lock_file(&keyed.declared);
        let is_outside = |input: &&Input| !record::is_inside(input, &project.root);
        if let Some(input) = inputs.iter().find(is_outside) {
            bail!(
                "it depends on {}, which is outside the project",
                input.describe(project)
            );
        }
        let flake = project.flake.as_ref().context("it is no local flake")?;
        let shell = Shell {
            environment: manifest.environment,
            named: manifest.named,
        };
        Ok(Self {
            first_key: keyed.key,
            record: Record::new(&shell, inputs, used_of_lock, is_for_one_nix)?,
            root: project.root.clone(),
            is_git: flake.is_git,
        })
    }

    /// As much of the project as it takes to answer a record's inputs.
    pub(super) fn project(&self) -> Project {
        Project {
            root: self.root.clone(),
            ..Project::default()
        }
    }
}
