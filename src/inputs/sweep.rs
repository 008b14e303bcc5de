//! The common case for very many inputs: one `stat` each, on all cores, finds that none was written to.

use std::fs;
use std::path::Path;

use super::answer::{self, Answered, Stat};
use super::input::Input;
use crate::util::BestEffort;

/// Fewer take less time than a thread takes to start.
const MIN_PER_THREAD: usize = 400;
const MAX_THREADS: usize = 4;

/// Fills in the `stat` of each file whose fingerprint is the stored one.
pub fn stat_unchanged_files(answered: &mut [Answered], root: &Path) {
    if answered.len() < 2 * MIN_PER_THREAD {
        return;
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let chunk_size = answered.len().div_ceil(cores.min(MAX_THREADS));
    let mut chunks = answered.chunks_mut(chunk_size.max(MIN_PER_THREAD));
    std::thread::scope(|scope| {
        let own = chunks.next().unwrap_or_default();
        for chunk in chunks {
            // What a thread that cannot start leaves out gets the slower check.
            let thread = std::thread::Builder::new().spawn_scoped(scope, || sweep(chunk, root));
            thread.best_effort("start a thread");
        }
        sweep(own, root);
    });
}

fn sweep(answered: &mut [Answered], root: &Path) {
    // The kernel's time goes by the number of folders in a path.
    let is_in_root = std::env::current_dir().is_ok_and(|here| here == root);
    for item in answered {
        let (Input::File(place) | Input::Copied(place)) = &item.input else {
            continue;
        };
        let meta = if is_in_root {
            fs::symlink_metadata(&place.path)
        } else {
            fs::symlink_metadata(root.join(&place.path))
        };
        if let Ok(meta) = meta
            && answer::fingerprint(&meta) == item.answer.fingerprint
        {
            item.answer.stat = Some(Stat::of(&meta));
        }
    }
}
