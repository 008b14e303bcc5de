//! Removes what is left of a slot.

use std::fs;

use super::lock::Lock;
use super::slot::{Slot, names};
use super::{placement, profile, registry, reload_script};
use crate::util::{BestEffort, files};

impl Slot {
    /// Removes what an evaluation that was killed left behind, its temporary roots included.
    pub fn clear_unfinished(&self, lock: &Lock) {
        let unfinished = self.contents().unfinished;
        if !unfinished.is_empty() {
            self.clear_scratch(lock);
        }
        for path in unfinished {
            files::remove(&path).best_effort("clear unfinished work");
        }
    }

    /// Replaces the links to sources that an earlier release has made, in every request of the project.
    pub fn hide_sources(&self, own_lock: &Lock) {
        for slot in self.siblings() {
            let mut others_lock = None;
            for dir in slot.generations() {
                if dir.linked().iter().all(|path| path.as_path().is_file()) {
                    continue;
                }
                if slot != *self && others_lock.is_none() {
                    others_lock = slot.lock_if_free();
                }
                let lock = others_lock.as_ref().or((slot == *self).then_some(own_lock));
                if let (Some(mut generation), Some(lock)) = (dir.open(), lock) {
                    generation
                        .hide_sources(lock)
                        .best_effort("bundle old sources");
                }
            }
        }
    }

    /// Removes the slot, if it has no generations left. Files that are not nixkeep's stay.
    pub fn remove_if_empty(&self, lock: Lock) {
        if !self.generations().is_empty() || Lock::is_held(&self.dir.join(names::JOB)) {
            return;
        }
        self.clear_unfinished(&lock);
        for file in names::ALL.map(|name| self.dir.join(name)) {
            if file.symlink_metadata().is_ok() {
                fs::remove_file(file).best_effort("empty a slot");
            }
        }
        fs::remove_dir(&self.dir).best_effort("remove a slot");
        registry::forget(self);
        self.remove_cache_if_empty()
            .best_effort("remove the cache folder");
    }

    fn remove_cache_if_empty(&self) -> std::io::Result<()> {
        let mut entries = fs::read_dir(self.cache())?.flatten();
        if entries.all(|entry| entry.file_name() == ".gitignore") {
            fs::remove_file(self.cache().join(".gitignore"))?;
            fs::remove_dir(self.cache())?;
            if placement::find_stand_in(self.layout()).is_none() {
                profile::remove_own(self.layout())?;
                reload_script::remove(self.layout())?;
            }
        }
        Ok(())
    }
}
