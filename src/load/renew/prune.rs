//! Which generations go.

use std::cmp::Reverse;

use crate::cache::{Generation, GenerationDir, Lock, Slot};
use crate::direnv::log;
use crate::inputs::EntryFiles;
use crate::load::freshness;
use crate::load::use_line::UseLine;
use crate::util::{self, BestEffort, SECOND, Time};

const DEFAULT_GENERATIONS: usize = 5;
/// How long a request that the `.envrc` no longer makes keeps anything.
const RETIRED_AGE: Time = 30 * 24 * 3600 * SECOND;

/// What becomes of the older generations that have the same inputs as a new one.
#[derive(Clone, Copy, PartialEq)]
pub enum Trust {
    Keep,
    /// The user has asked for the evaluation, so they are not to be used again.
    Withdraw,
}

/// How many generations a request keeps besides its current one.
fn spare_generations(setting: Option<String>) -> usize {
    let Some(text) = setting else {
        return DEFAULT_GENERATIONS - 1;
    };
    if let Ok(count @ 1_usize..) = text.trim().parse() {
        return count - 1;
    }
    log::error(format!(
        "NIXKEEP_GENERATIONS is {text:?}, not a number from 1 up; keeping {DEFAULT_GENERATIONS}"
    ));
    DEFAULT_GENERATIONS - 1
}

fn remove(dir: &GenerationDir, lock: &Lock) {
    dir.remove(lock).best_effort("remove a generation");
}

fn is_old(dir: &GenerationDir) -> bool {
    util::now().saturating_sub(dir.last_used_by_anyone()) > RETIRED_AGE
}

fn is_in_direct_use(slot: &Slot) -> bool {
    slot.has_direct_use() && !slot.generations().first().is_some_and(is_old)
}

/// Makes room for `new`.
pub fn after_commit(line: &UseLine, new: &Generation, trust: Trust, lock: &Lock) {
    let mut kept = vec![];
    let mut superseded = vec![];
    for dir in line.slot.generations() {
        if dir.path == new.dir.path {
            continue;
        }
        let opened = dir.open().filter(|old| old.manifest.environment.exists());
        let Some(mut old) = opened else {
            if !dir.is_newer_format() {
                remove(&dir, lock);
            }
            continue;
        };
        // The project may have another path too, as in a container. Loads there look after these.
        if old.manifest.folder != new.manifest.folder {
            if old.is_copy || is_old(&dir) {
                remove(&dir, lock);
            }
            continue;
        }
        old.release_large(lock).best_effort("release a large path");
        let is_distrusted = trust == Trust::Withdraw
            && freshness::judge(line, &mut old.manifest, &mut line.reader(), 1).is_ok();
        if dir.is_superseded() {
            remove(&dir, lock);
        } else if old.manifest.settled && !is_distrusted {
            kept.push(dir);
        } else if old.manifest.environment != new.manifest.environment
            && dir.supersede(lock).is_ok()
        {
            // It stays for `nixkeep diff`, while there is room.
            superseded.push(dir);
        } else {
            remove(&dir, lock);
        }
    }
    let room = spare_generations(line.setup.generations.clone());
    for dir in kept.iter().chain(&superseded).skip(room) {
        remove(dir, lock);
    }
    line.slot.hide_sources(lock);
    line.slot.clear_failure();
    line.register();
}

/// Ages the requests that a project has stopped making. Another branch may make them still, so together
/// they keep as many generations as one request has besides its current one.
pub fn retire_others(active: &[Slot]) {
    let mut retired: Vec<(Slot, Lock)> = vec![];
    for slot in active.iter().flat_map(Slot::siblings) {
        // A slot that comes up twice is locked by then.
        if !active.contains(&slot)
            && !is_in_direct_use(&slot)
            && let Some(lock) = slot.lock_if_free()
        {
            retired.push((slot, lock));
        }
    }
    let mut generations: Vec<(GenerationDir, &Lock)> = vec![];
    for (slot, lock) in &retired {
        generations.extend(slot.generations().into_iter().map(|dir| (dir, lock)));
    }
    generations.retain(|(dir, _)| !dir.is_newer_format());
    generations.sort_by_key(|(dir, _)| Reverse(dir.last_used));
    let room = if generations.is_empty() {
        0
    } else {
        spare_generations(util::variable("NIXKEEP_GENERATIONS"))
    };
    for (rank, (dir, lock)) in generations.into_iter().enumerate() {
        if rank >= room || is_old(&dir) {
            remove(&dir, lock);
        } else if let Some(mut generation) = dir.open() {
            // When the `.envrc` is edited back, that is no touch.
            generation.remember(EntryFiles::default());
        }
    }
    for (slot, lock) in retired {
        slot.remove_if_empty(lock);
    }
}
