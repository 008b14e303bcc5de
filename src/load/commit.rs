//! Makes a generation of an evaluation's result.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use super::attempt::Attempt;
use super::context::Load;
use super::prune;
use crate::cache::{Generation, Lock, Manifest};
use crate::inputs::Entries;
use crate::nix::{Nix, StorePath};
use crate::util::Digest;

/// A smaller copy of the project is not worth a Nix process to let go of.
const LARGE_SOURCE_BYTES: u64 = 1 << 20;

/// Takes what it needs out of `attempt`. `last` is of the generation that was used last.
pub fn manifest(
    load: &Load,
    environment: StorePath,
    attempt: &mut Attempt,
    last: Option<&Manifest>,
) -> Manifest {
    // Two evaluations that agree settle it, so that a wrong clock cannot cause one at every prompt.
    let agrees = |last: &Manifest| {
        !last.settled
            && *last.original.as_ref().unwrap_or(&last.environment) == environment
            && last.inputs.digest() == attempt.inputs.digest()
    };
    Manifest {
        request: load.request.id(),
        built: attempt.began,
        settled: attempt.unsettled.is_none() || last.is_some_and(agrees),
        sources: attempt.trace.sources.iter().cloned().collect(),
        bundle: last
            .filter(|last| last.sources.iter().eq(&attempt.trace.sources))
            .and_then(|last| last.bundle.clone()),
        original: None,
        redirects: std::mem::take(&mut attempt.redirects),
        folder: load.folder(),
        rooted_at: Digest::default(),
        entries: std::mem::take(&mut attempt.entries)
            .over(last.map_or(&Entries::default(), |last| &last.entries)),
        inputs: std::mem::take(&mut attempt.inputs),
        environment,
    }
}

/// `only_src` are the copies of the project that the shell has as its `src`.
pub fn commit(
    load: &Load,
    mut manifest: Manifest,
    only_src: &[StorePath],
    was_demanded: bool,
    lock: &Lock,
) -> Result<()> {
    let nix = Nix::find()?;
    // A large `src` gets a root of its own, which the generation loses when a newer one comes.
    if is_large(only_src)
        && let Ok(copy) = nix.copy_without(&manifest.environment, only_src)
    {
        manifest.original = Some(std::mem::replace(&mut manifest.environment, copy));
    }
    let generation = Generation::commit(&load.slot, manifest, &nix, lock)?;
    prune::after_commit(load, &generation, was_demanded, lock);
    Ok(())
}

fn is_large(copies: &[StorePath]) -> bool {
    let mut pending: Vec<PathBuf> = copies.iter().map(|copy| copy.as_path().into()).collect();
    let mut bytes = 0;
    while let Some(path) = pending.pop().filter(|_| bytes < LARGE_SOURCE_BYTES) {
        let Ok(meta) = fs::symlink_metadata(&path) else {
            continue;
        };
        bytes += meta.len().max(4096);
        if meta.is_dir() {
            pending.extend(
                fs::read_dir(&path)
                    .into_iter()
                    .flatten()
                    .flatten()
                    .map(|entry| entry.path()),
            );
        }
    }
    bytes >= LARGE_SOURCE_BYTES
}
