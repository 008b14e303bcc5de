//! The common case for very many inputs: one `stat` each, on all cores, finds that none has moved.

use std::path::Path;

use super::{Input, Kind, Seen};
use crate::util::files;

/// Fewer take less time than a thread takes to start.
const MIN_PER_THREAD: usize = 400;
const MAX_THREADS: usize = 4;

/// Fills in `seen` for the files whose fingerprint is the stored one.
pub fn mark_unmoved(inputs: &mut [Input], folder: &Path) {
    if inputs.len() < 2 * MIN_PER_THREAD {
        return;
    }
    let threads = std::thread::available_parallelism()
        .map_or(1, usize::from)
        .min(MAX_THREADS);
    let mut chunks = inputs.chunks_mut(inputs.len().div_ceil(threads).max(MIN_PER_THREAD));
    std::thread::scope(|scope| {
        let own = chunks.next().unwrap_or_default();
        // What a thread that cannot start leaves unmarked gets the slower check.
        for chunk in chunks {
            std::thread::Builder::new()
                .spawn_scoped(scope, || sweep(chunk, folder))
                .ok();
        }
        sweep(own, folder);
    });
}

fn sweep(inputs: &mut [Input], folder: &Path) {
    // The kernel's time goes by the number of folders in a path.
    let here = std::env::current_dir().is_ok_and(|here| here == folder);
    let mut path = std::path::PathBuf::new();
    for input in inputs
        .iter_mut()
        .filter(|input| matches!(input.kind, Kind::File | Kind::Copied))
    {
        path.clear();
        path.extend(
            (!here)
                .then_some(folder)
                .into_iter()
                .chain([input.subject.as_path()]),
        );
        let meta = path
            .symlink_metadata()
            .ok()
            .filter(|meta| files::fingerprint(meta) == input.stat);
        input.seen = meta.map(|meta| Seen::of(&meta, input.hash));
    }
}
