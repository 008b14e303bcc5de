//! Takes over a generation that another checkout of the same repository has for the same inputs.

use std::iter::repeat;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::prune::{self, Trust};
use crate::cache::{Author, Generation, Lock, Manifest, Note, Slot, registry};
use crate::git::WorkTree;
use crate::inputs::{Answered, EntryFiles, Input, Inputs, Reader, Tracking};
use crate::load::freshness;
use crate::load::outcome::{Outcome, Verdict};
use crate::load::use_line::{Front, UseLine};
use crate::nix::Nix;
use crate::request::Project;
use crate::util::{Digest, files, paths};

/// A generation from elsewhere that is fresh here.
pub struct Twin {
    pub manifest: Manifest,
    pub consulted: Vec<PathBuf>,
}

pub fn find_twin(line: &UseLine) -> Option<Twin> {
    let mut reader = line.reader();
    let of_command = Note::find(line.subject(), Author::Command).map(|note| note.slot);
    let mut slots = Vec::from_iter(of_command.clone());
    slots.extend(relatives(line));
    slots.retain(|slot| *slot != line.slot);
    for (slot, dir) in slots.iter().flat_map(|it| repeat(it).zip(it.generations())) {
        if !dir.is_superseded()
            && let Some(Generation { mut manifest, .. }) = dir.open()
        {
            // A command may have spelled the same request otherwise.
            if manifest.is_direct && of_command.as_ref() == Some(slot) {
                manifest.request = line.setup.id;
            }
            see_without_git(line, &mut manifest, &mut reader);
            if freshness::judge(line, &mut manifest, &mut reader, 1).is_ok() {
                manifest.request = line.setup.id;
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

/// The slots that may hold this request: those of pure flakes in the same repository.
fn relatives(line: &UseLine) -> Vec<Slot> {
    let (Some(_), Some(flake)) = (line.family(), &line.project.flake) else {
        return vec![];
    };
    let repository = |dir: &Path| WorkTree::around(dir).map(|it| it.repository);
    let own = repository(&flake.dir);
    // An `.envrc` need not be in its flake's repository.
    let way_to_flake = paths::relative(&line.project.dir, &flake.dir);
    let mut entries = registry::all();
    // Their remotes may have changed since they were put on the list, so their family says little.
    entries.retain(|entry| {
        let their_flake = paths::normalize(&entry.project.join(&way_to_flake));
        entry.family.is_some()
            && (repository(&entry.project) == own || repository(&their_flake) == own)
    });
    entries.into_iter().map(|entry| entry.slot).collect()
}

/// A jj workspace has no `.git`, so Nix sees all of its files. A shell from a git checkout holds there too,
/// if every input has the same answer all the same.
fn see_without_git(line: &UseLine, manifest: &mut Manifest, reader: &mut Reader) {
    let Some(flake) = line.project.flake.as_ref().filter(|it| !it.is_git) else {
        return;
    };
    let mut project_in_git = Project::default();
    project_in_git.flake.insert(flake.clone()).is_git = true;
    let in_git = Reader::new(&project_in_git, line.slot.cache()).answer(&Input::Fetcher);
    let is_same_flake =
        |item: &Answered| item.input == Input::Fetcher && item.answer.hash == in_git.hash;
    if manifest.tracking == Tracking::Exact && manifest.inputs.answered().any(is_same_flake) {
        manifest.inputs.retain(|input| *input != Input::Fetcher);
        let fetcher = Inputs::read([Input::Fetcher], reader);
        manifest.inputs.append(fetcher);
    }
}

pub fn adopt(line: &UseLine, twin: Twin, lock: &Lock) -> Result<Outcome> {
    let mut manifest = twin.manifest;
    manifest.entry_files = line.entry_files().merged_with(&EntryFiles::default());
    manifest.streak = None;
    manifest.is_direct |= line.front != Front::Envrc;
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
