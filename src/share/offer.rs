//! Decides whether a shell can be shared.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::key::{Key, Keyed};
use super::record::{self, Record, Shell};
use crate::cache::Manifest;
use crate::inputs::{Input, Tracking};
use crate::request::{LocalFlake, Project, Request, Role};
use crate::util::paths;

/// A shell that is ready to be published.
#[derive(Serialize, Deserialize)]
pub struct Offer {
    pub(super) first_key: Key,
    pub(super) record: Record,
    /// The project's root.
    #[serde(with = "paths::json")]
    pub(super) root: PathBuf,
    /// The folder of flake.nix.
    #[serde(with = "paths::json")]
    flake_dir: PathBuf,
    is_git: bool,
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
    let mut lock_file = project
        .key_files
        .iter()
        .filter(|it| it.ends_with("flake.lock"));
    let is_unlocked = request.has_flag("--no-write-lock-file") && !lock_file.any(|it| it.exists());
    ensure!(!is_unlocked, "the flake has no flake.lock");
    Ok(())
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
        let mut inputs = manifest.inputs;
        inputs.retain(|input| keyed.declared.iter().all(|declared| declared != input));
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
            record: Record::new(&shell, inputs)?,
            root: project.root.clone(),
            flake_dir: flake.dir.clone(),
            is_git: flake.is_git,
        })
    }

    /// As much of the project as it takes to answer a record's inputs.
    pub(super) fn project(&self) -> Project {
        let flake = LocalFlake {
            root: self.root.clone(),
            dir: self.flake_dir.clone(),
            is_git: self.is_git,
            pin: None,
        };
        Project {
            dir: self.root.clone(),
            root: self.root.clone(),
            flake: Some(flake),
            ..Project::default()
        }
    }
}
