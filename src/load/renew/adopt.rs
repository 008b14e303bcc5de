//! Takes over a generation that another checkout of the same repository has for the same inputs.

use std::path::PathBuf;

use anyhow::Result;

use super::prune::{self, Trust};
use crate::cache::{Generation, Lock, Manifest, registry};
use crate::inputs::EntryFiles;
use crate::load::freshness;
use crate::load::outcome::{Outcome, Verdict};
use crate::load::use_line::UseLine;
use crate::nix::Nix;
use crate::util::{Digest, files};

/// A generation from elsewhere that is fresh here.
pub struct Twin {
    pub manifest: Manifest,
    pub consulted: Vec<PathBuf>,
}

pub fn find_twin(line: &UseLine) -> Option<Twin> {
    let family = line.family()?;
    let mut reader = line.reader();
    for entry in registry::all() {
        // Its remotes may have changed since it was put on the list.
        let is_related = entry.family.is_some() && line.family_in(&entry.project) == Some(family);
        if !is_related || entry.slot() == line.slot {
            continue;
        }
        for dir in entry.slot().generations() {
            if !dir.is_superseded()
                && let Some(Generation { mut manifest, .. }) = dir.open()
                && freshness::judge(line, &mut manifest, &mut reader, 1).is_ok()
            {
                let consulted = reader.consulted;
                return Some(Twin {
                    manifest,
                    consulted,
                });
            }
        }
    }
    None
}

pub fn adopt(line: &UseLine, twin: Twin, lock: &Lock) -> Result<Outcome> {
    let mut manifest = twin.manifest;
    manifest.entry_files = line.entry_files().merged_with(&EntryFiles::default());
    manifest.streak = None;
    let generation = Generation::commit(&line.slot, manifest, &Nix::find()?, lock)?;
    prune::after_commit(line, &generation, Trust::Keep, lock);
    let outcome = Outcome::new(Verdict::Switched, Some(generation.manifest));
    Ok(outcome.consulting(twin.consulted))
}

/// A hash that checkouts have in common if they will most likely come to one shell.
pub fn twin_key(line: &UseLine) -> Option<Digest> {
    let mut parts = vec![line.family()?.to_string().into_bytes()];
    let key_files = line.project.key_files.iter();
    parts.extend(key_files.map(|file| files::read(file, 64 << 20).unwrap_or_default()));
    for file in &line.project.flag_files {
        parts.push(file.hash.to_string().into_bytes());
    }
    Some(Digest::of(parts))
}
