//! Makes a generation of an evaluation's result.

use std::fs;
use std::mem::take;
use std::path::PathBuf;
use std::slice;

use anyhow::Result;

use super::attempt::Attempt;
use super::prune::{self, Trust};
use crate::cache::{Generation, Lock, Manifest};
use crate::load::use_line::{Front, UseLine};
use crate::nix::{Nix, StorePath};
use crate::util::{BestEffort, files};

/// A smaller copy of the project is not worth a Nix process to let go of.
const LARGE_SOURCE_BYTES: u64 = 1 << 20;

/// Takes what it needs out of `attempt`. `last` is of the generation that was used last.
pub fn manifest(
    line: &UseLine,
    environment: StorePath,
    attempt: &mut Attempt,
    last: Option<&Manifest>,
) -> Manifest {
    let mut manifest = Manifest::new(line.setup.id, environment, take(&mut attempt.inputs));
    let tracked = &mut attempt.tracked;
    let folders = tracked.copied_folders.iter();
    manifest.copied_folders = folders.map(|it| it.to_string_lossy().into()).collect();
    manifest.sources = Vec::from_iter(take(&mut tracked.sources));
    manifest.named = Vec::from_iter(take(&mut tracked.named));
    manifest.named.retain(StorePath::exists);
    manifest.large = manifest.named.clone();
    manifest
        .large
        .retain(|path| !manifest.sources.contains(path) && is_large(slice::from_ref(path)));
    manifest.source_copies = take(&mut tracked.source_copies);
    manifest.tracking = take(&mut tracked.tracking);
    manifest.built = attempt.began;
    manifest.is_direct = line.front != Front::Envrc;
    manifest.folder = line.folder;
    manifest.redirects = take(&mut attempt.redirects);
    manifest.dialect = take(&mut attempt.dialect);
    manifest.lessons = take(&mut attempt.lessons);
    manifest.settled = attempt.unsettled.is_none();
    let earlier_files = last.map(|it| it.entry_files.clone()).unwrap_or_default();
    manifest.entry_files = take(&mut attempt.entry_files).merged_with(&earlier_files);
    if let Some(last) = last {
        manifest.settled |= confirms(&manifest, last);
        if last.bundled() == manifest.bundled() {
            manifest.bundle.clone_from(&last.bundle);
        }
    }
    manifest
}

/// Two unsettled evaluations that agree settle it, so that a wrong clock cannot cause one at every prompt.
fn confirms(new: &Manifest, last: &Manifest) -> bool {
    !last.settled
        && *last.original.as_ref().unwrap_or(&last.environment) == new.environment
        && last.inputs.digest() == new.inputs.digest()
}

/// `only_src` are the copies of the project that the shell has as its `src`.
pub fn commit(
    line: &UseLine,
    mut manifest: Manifest,
    only_src: &[StorePath],
    trust: Trust,
    lock: &Lock,
) -> Result<()> {
    let nix = Nix::find()?;
    // A large `src` gets a root of its own, which the generation loses when a newer one comes.
    if is_large(only_src) {
        let copy = nix.copy_without(&manifest.environment, only_src);
        if let Some(copy) = copy.best_effort("set the shell's `src` apart") {
            manifest.original = Some(std::mem::replace(&mut manifest.environment, copy));
        }
    }
    let generation = Generation::commit(&line.slot, manifest, &nix, lock)?;
    prune::after_commit(line, &generation, trust, lock);
    Ok(())
}

fn is_large(copies: &[StorePath]) -> bool {
    let mut pending: Vec<PathBuf> = copies.iter().map(|copy| copy.as_path().into()).collect();
    let mut bytes = 0;
    while let Some(path) = pending.pop() {
        let Ok(meta) = fs::symlink_metadata(&path) else {
            continue;
        };
        bytes += meta.len().max(4096);
        if bytes >= LARGE_SOURCE_BYTES {
            return true;
        }
        if meta.is_dir() {
            pending.extend(files::entries(&path));
        }
    }
    false
}
