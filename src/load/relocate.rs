//! Moves a request's generations to another slot.

use anyhow::{Context, Result};

use super::use_line::{Front, UseLine};
use crate::cache::{Generation, Slot, placement};
use crate::nix::Nix;
use crate::util::{BestEffort, debug};

/// In format 1, every word of a `use` line was part of its slot's name. This takes over what is stored so.
/// Where that is not possible, or nothing `may_change`, the line goes on using the old slot.
pub fn from_old_slot(line: &mut UseLine, may_change: bool) {
    let old_id = line.request.id_in_format_1();
    if old_id == line.setup.spelled_id || line.slot.exists() {
        return;
    }
    let old = Slot::new(
        line.slot.layout(),
        &line.project.dir,
        line.request.kind(),
        old_id,
    );
    if !old.exists() {
        return;
    }
    let moved = || move_generations(&old, line).best_effort("move an old cache");
    if !may_change || moved().is_none() {
        line.slot = old;
        line.setup.id = old_id;
        line.setup.spelled_id = old_id;
    }
}

/// Gives the line a slot in the user's own folders, if the layout's filesystem cannot hold a cache.
/// Returns whether it has.
pub fn from_unfit_layout(line: &mut UseLine) -> bool {
    if line.slot.layout() != line.setup.layout {
        return false;
    }
    let lack = match line.slot.lacking_feature() {
        Ok(Some(feature)) => feature,
        // In an `.envrc`, the user is told to repair it. A script in a sandbox could not.
        Err(_) if line.front != Front::Envrc => "room for our files",
        Ok(None) | Err(_) => return false,
    };
    let layout = line.setup.layout.display();
    debug::print(format_args!("{layout} has no {lack}"));
    to_stand_in(line).best_effort("move the cache").is_some()
}

fn to_stand_in(line: &mut UseLine) -> Result<()> {
    let stand_in = placement::create_stand_in(&line.setup.layout)?;
    let kind = line.request.kind();
    let new = Slot::new(&stand_in, &line.project.dir, kind, line.setup.spelled_id);
    new.create()?;
    let old = std::mem::replace(&mut line.slot, new);
    move_generations(&old, line).best_effort("move the generations");
    Ok(())
}

fn move_generations(old: &Slot, line: &UseLine) -> Result<()> {
    let old_lock = old.try_lock()?.context("it is being evaluated")?;
    line.slot.create()?;
    let lock = line.slot.try_lock()?.context("another load is moving it")?;
    // The least recently used is first, since each counts as used when it arrives.
    for dir in old.generations().iter().rev() {
        if let Some(Generation {
            mut manifest,
            is_copy: false,
            ..
        }) = dir.open()
            && !dir.is_superseded()
            && manifest.environment.exists()
        {
            manifest.request = line.setup.id;
            Generation::commit(&line.slot, manifest, &Nix::find()?, &lock)?;
            dir.remove(&old_lock)?;
        }
    }
    line.register();
    old.remove_if_empty(old_lock);
    Ok(())
}
