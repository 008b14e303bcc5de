//! The upkeep that goes with using a fresh generation. It takes no lock that it would wait for.

use super::lookup::Fresh;
use crate::cache::{Generation, JobState, Roots, Slot};
use crate::direnv::log;
use crate::inputs::Rechecked;
use crate::load::outcome::{Outcome, Verdict};
use crate::load::use_line::UseLine;
use crate::nix::Nix;
use crate::util::files;

pub fn hit(line: &UseLine, fresh: Fresh) -> Outcome {
    let mut generation = fresh.generation;
    let was_written = fresh.rechecked == Rechecked::Contents
        || generation.manifest.entry_files != fresh.entry_files;
    let verdict = if Some(generation.dir.last_used) != fresh.latest_use {
        Verdict::Switched
    } else if was_written {
        Verdict::HitAfterWrite
    } else {
        Verdict::Hit
    };

    generation.manifest.entry_files = fresh.entry_files;
    if was_written || generation.is_copy {
        generation.save_as_used(fresh.latest_use);
    } else {
        generation.mark_used(fresh.latest_use);
    }
    let is_from_release = generation.manifest.links_to_sources();
    keep_rooted(&mut generation);
    if is_from_release && let Some(lock) = line.slot.lock_if_free() {
        line.slot.hide_sources(&lock);
    }
    if verdict != Verdict::Hit || !line.is_registered() {
        line.register();
    }
    if fresh.has_unfinished
        && let Some(lock) = line.slot.lock_if_free()
    {
        line.slot.clear_unfinished(&lock);
    }
    if verdict != Verdict::Hit {
        forget_past_trouble(&line.slot);
    }
    Outcome::new(verdict, Some(generation.manifest)).consulting(fresh.consulted)
}

/// Registers the roots again if the project has moved, or if a cleaner or a collection has dropped them.
pub fn keep_rooted(generation: &mut Generation) {
    if generation.refresh_roots() == Roots::InOrder || !files::is_writable(&generation.dir.path) {
        return;
    }
    if let Err(error) = Nix::find().and_then(|nix| generation.root(&nix)) {
        log::error(format!(
            "cannot protect the shell from garbage collection: {error:#}"
        ));
    }
}

/// A failure or a dead worker was about other inputs than the present ones.
fn forget_past_trouble(slot: &Slot) {
    slot.clear_failure();
    if matches!(slot.job(), JobState::Died)
        && let Ok(Some(lock)) = slot.try_lock_jobs()
    {
        slot.end_job(&lock);
    }
}
