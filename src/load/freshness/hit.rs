//! The upkeep that goes with using a fresh generation. It takes no lock that it would wait for.

use super::lookup::Fresh;
use crate::cache::{JobState, Slot};
use crate::inputs::Rechecked;
use crate::load::outcome::{Outcome, Verdict};
use crate::load::use_line::UseLine;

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
    generation.keep_rooted();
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

/// A failure or a dead worker was about other inputs than the present ones.
fn forget_past_trouble(slot: &Slot) {
    slot.clear_failure();
    if matches!(slot.job(), JobState::Died)
        && let Ok(Some(lock)) = slot.try_lock_jobs()
    {
        slot.end_job(&lock);
    }
}
