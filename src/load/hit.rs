//! The upkeep that goes with using a fresh generation. It takes no lock that it would wait for.

use super::context::Load;
use super::lookup::{self, Fresh};
use super::outcome::{Outcome, State};
use super::prune;
use crate::cache::{Generation, JobState, Lock, registry};
use crate::direnv::log;
use crate::inputs::{Entries, Observer};
use crate::nix::Nix;
use crate::util::files;

impl Fresh {
    pub fn keep(self, load: &Load, observer: Observer) -> Outcome {
        let mut generation = self.generation;
        let has_changed = self.reread || generation.manifest.entries != self.entries;
        let was_last = generation.stored.last_used == self.latest_use;
        generation.manifest.entries = self.entries;
        generation.mark_used(self.latest_use, has_changed);
        if !generation.refresh_roots() && files::is_writable(&generation.stored.dir) {
            // The project has moved, or a cleaner has taken the links.
            if let Err(error) = Nix::find().and_then(|nix| generation.root(&nix)) {
                log::error(format!(
                    "cannot protect the shell from garbage collection: {error:#}"
                ));
            }
        }
        if !registry::has(&load.slot) {
            load.register();
        }
        if self.has_unfinished
            && let Ok(Some(lock)) = load.slot.try_lock()
        {
            load.slot.clear_unfinished(&lock);
        }
        if has_changed || !was_last {
            load.slot.clear_failure();
            if matches!(load.slot.job(), JobState::Died)
                && let Ok(Some(lock)) = load.slot.try_lock_jobs()
            {
                load.slot.end_job(&lock);
            }
        }
        let (is_eventful, was_rewritten) = (has_changed || !was_last, has_changed && was_last);
        Outcome {
            witnesses: observer.witnesses,
            is_eventful,
            was_rewritten,
            ..Outcome::of(State::Fresh, generation)
        }
    }
}

/// Takes over a generation that another worktree of the same repository has for the same inputs.
pub fn adopt(load: &Load, lock: &Lock) -> Option<Outcome> {
    let family = load.family()?;
    let slots = registry::all()
        .into_iter()
        .filter(|record| record.family == Some(family))
        .map(|record| record.slot());
    let stored = slots
        .filter(|slot| *slot != load.slot)
        .flat_map(|slot| slot.generations());
    let (entries, mut observer) = (load.entries(), load.observer());
    let mut generations = stored
        .filter(|stored| !stored.is_superseded())
        .filter_map(|stored| stored.open());
    let mut manifest = generations.find_map(|mut generation| {
        lookup::judge(load, &mut generation, &mut observer, 1)
            .ok()
            .map(|_| generation.manifest)
    })?;
    manifest.entries = entries.over(&Entries::default());
    let generation = Generation::commit(&load.slot, manifest, &Nix::find().ok()?, lock).ok()?;
    prune::after_commit(load, &generation, false, lock);
    Some(Outcome {
        witnesses: observer.witnesses,
        ..Outcome::of(State::Fresh, generation)
    })
}
