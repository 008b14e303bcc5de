//! In format 1, every word of a `use` line was part of its slot's name. This finds what is stored so.

use anyhow::{Context, Result};

use super::use_line::UseLine;
use crate::cache::{Generation, Slot};
use crate::direnv;
use crate::nix::Nix;
use crate::util::BestEffort;

/// Moves the line's generations from their old slot to the present one. Where that is not possible or not
/// wanted, the line goes on using the old slot.
pub fn take_over(line: &mut UseLine) {
    let old_id = line.request.id_in_format_1();
    if old_id == line.id || line.slot.exists() {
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
    if direnv::shim().is_inspection
        || move_generations(&old, line)
            .best_effort("move an old cache")
            .is_none()
    {
        line.slot = old;
        line.id = old_id;
    }
}

fn move_generations(old: &Slot, line: &UseLine) -> Result<()> {
    let nix = Nix::find()?;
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
            manifest.request = line.id;
            Generation::commit(&line.slot, manifest, &nix, &lock)?;
            dir.remove(&old_lock)?;
        }
    }
    line.register();
    old.remove_if_empty(old_lock);
    Ok(())
}
