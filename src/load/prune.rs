//! Which generations go.

use super::context::{Load, generations_to_keep};
use super::lookup;
use crate::cache::{Generation, Lock, Slot, Stored};
use crate::inputs::Entries;
use crate::util::{self, SECOND, Time};

/// How long a request that the `.envrc` no longer makes keeps anything.
const RETIRED_AGE: Time = 30 * 24 * 3600 * SECOND;

/// Makes room for `new`. If it `was_demanded`, the generations for the same inputs are not to be trusted.
pub fn after_commit(load: &Load, new: &Generation, was_demanded: bool, lock: &Lock) {
    let (mut kept, mut replaced) = (vec![], vec![]);
    for stored in load
        .slot
        .generations()
        .into_iter()
        .filter(|stored| stored.dir != new.stored.dir)
    {
        let is_usable = |old: &Generation| {
            old.manifest.environment.exists() && old.manifest.folder == new.manifest.folder
        };
        let Some(mut old) = stored
            .open()
            .filter(|old| is_usable(old) && !stored.is_superseded())
        else {
            if !stored.is_newer_format() {
                stored.remove(lock).ok();
            }
            continue;
        };
        old.release_source(lock);
        if old.manifest.settled
            && !(was_demanded && lookup::judge(load, &mut old, &mut load.observer(), 1).is_ok())
        {
            kept.push(stored);
        } else if old.manifest.environment == new.manifest.environment
            || stored.supersede(lock).is_err()
        {
            stored.remove(lock).ok();
        } else {
            // It stays for `nixkeep diff`, while there is room.
            replaced.push(stored);
        }
    }
    for stored in kept
        .into_iter()
        .chain(replaced)
        .skip(generations_to_keep() - 1)
    {
        stored.remove(lock).ok();
    }
    load.slot.clear_failure();
    load.register();
}

/// Ages the requests that a project has stopped making. Another branch may make them still, so together
/// they keep as many generations as one request has besides its current one.
pub fn retire_others(active: &[Slot]) {
    let mut retired: Vec<Slot> = vec![];
    for slot in active.iter().flat_map(Slot::siblings) {
        if !active.contains(&slot) && !retired.contains(&slot) {
            retired.push(slot);
        }
    }
    let locked: Vec<(Slot, Lock)> = retired
        .into_iter()
        .filter_map(|slot| Some((slot.clone(), slot.try_lock().ok()??)))
        .collect();
    let mut generations: Vec<(Stored, &Lock)> = locked
        .iter()
        .flat_map(|(slot, lock)| {
            slot.generations()
                .into_iter()
                .map(move |stored| (stored, lock))
        })
        .collect();
    generations.retain(|(stored, _)| !stored.is_newer_format());
    generations.sort_by_key(|(stored, _)| std::cmp::Reverse(stored.last_used));
    let room = if generations.is_empty() {
        0
    } else {
        generations_to_keep() - 1
    };
    for (rank, (stored, lock)) in generations.into_iter().enumerate() {
        if rank >= room || util::now().saturating_sub(stored.last_used) > RETIRED_AGE {
            stored.remove(lock).ok();
        } else if let Some(mut generation) = stored.open() {
            // When the `.envrc` is edited back, that is no touch.
            generation.remember(Entries::default());
        }
    }
    for (slot, lock) in locked {
        slot.remove_if_empty(lock);
    }
}
