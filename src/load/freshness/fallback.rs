//! What there is to go on when no generation is fresh.

use super::lookup;
use crate::cache::{Failure, Generation, GenerationDir, Manifest};
use crate::load::use_line::UseLine;

/// The last good shell. One that was made at the project's present path is preferred.
pub fn last_good(line: &UseLine) -> Option<Generation> {
    let mut elsewhere = None;
    for generation in line
        .slot
        .generations()
        .iter()
        .filter_map(GenerationDir::open)
    {
        let manifest = &generation.manifest;
        if generation.is_copy || !line.is_request_of(manifest) || !manifest.environment.exists() {
            continue;
        }
        if manifest.folder == line.folder {
            return Some(generation);
        }
        elsewhere.get_or_insert(generation);
    }
    elsewhere
}

/// The last good shell, which from now on counts as the one that was used last.
pub fn use_last_good(line: &UseLine) -> Option<Manifest> {
    let mut generation = last_good(line)?;
    generation.mark_used(line.slot.latest_use());
    generation.keep_rooted();
    Some(generation.manifest)
}

/// The last failure, if trying again would be of no use to this caller.
pub fn standing_failure(line: &UseLine) -> Option<Failure> {
    let mut failure = line.slot.failure().filter(|failure| failure.settled)?;
    lookup::check_inputs(line, &mut failure.inputs, &mut line.reader(), 1).ok()?;
    let touched = line.touched_file(&line.entry_files(), &failure.entry_files);
    // Emacs touches the `.envrc` before each load, and would never get to see the errors.
    if touched.is_some() && failure.shown {
        return None;
    }
    line.slot.would_fail_alike(&failure).then_some(failure)
}
