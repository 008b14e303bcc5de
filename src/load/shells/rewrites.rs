//! Files that an `.envrc` writes the same bytes to at every load, before its `use` line.
//!
//! Each load would give them a new mtime, so two terminals would wake each other for ever. Every terminal
//! sets them back to the same time instead: that of the shell's evaluation.

use std::path::Path;

use crate::direnv::{self, watches::Watches};
use crate::inputs::Inputs;
use crate::load::outcome::{Outcome, Verdict};
use crate::util::{BestEffort, files, paths};

pub fn undo(watches: &mut Watches, outcome: &Outcome, root: &Path) {
    let shell = match &outcome.shell {
        Some(shell) if outcome.verdict == Verdict::HitAfterWrite => shell,
        _ => return,
    };
    for item in outcome.watched.inputs.iter().flat_map(Inputs::answered) {
        let ctime = item.answer.ctime();
        if !ctime.is_some_and(|time| direnv::shim().has_written_at(time)) {
            continue;
        }
        let path = paths::join(root, item.input.subject());
        if files::set_mtime(&path, shell.built)
            .best_effort("set a file's mtime back")
            .is_some()
        {
            watches.look_again(&path);
        }
    }
}
