//! Runs when an `.envrc` has ended, after a load that was more than a plain hit.
//!
//! Only then is it known which requests the project makes, and what its hooks did to the watched files.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::context::Load;
use super::guard::Guard;
use super::outcome::{Outcome, State};
use super::{prune, watch};
use crate::cache::{Slot, Stored};
use crate::direnv::watches::{Watch, Watches};
use crate::inputs::Observer;
use crate::request::Request;
use crate::shell::Script;
use crate::util::{self, SECOND, Time, files, paths};

/// File times come from a clock that lags by up to this.
const CLOCK_LAG: Time = SECOND / 100;

/// What a `use` line leaves for this step.
#[derive(Serialize, Deserialize)]
pub struct Note {
    words: Vec<String>,
    #[serde(with = "paths::json")]
    cwd: PathBuf,
    #[serde(with = "paths::json")]
    slot: PathBuf,
    ended: Time,
    is_fresh: bool,
    was_rewritten: bool,
}

impl Note {
    pub fn text(load: &Load, outcome: &Outcome) -> String {
        let note = Self {
            words: load
                .words
                .iter()
                .map(|word| word.to_string_lossy().into())
                .collect(),
            cwd: load.site.cwd.clone(),
            slot: load.slot.dir.clone(),
            ended: util::now(),
            is_fresh: outcome.state == State::Fresh,
            was_rewritten: outcome.was_rewritten,
        };
        serde_json::to_string(&note).unwrap_or_default()
    }

    fn slot(&self) -> Slot {
        Slot {
            dir: self.slot.clone(),
        }
    }

    /// Whether the files of the generation in use still hold the same bytes. If so, whatever touched
    /// its entry files meanwhile was the `.envrc` itself, which must not cause an evaluation at every load.
    fn absorb_touches(&self) -> Option<bool> {
        let words: Vec<OsString> = self.words.iter().map(Into::into).collect();
        let (site, slot) = (Request::parse(&words).ok()?.site(&self.cwd), self.slot());
        let mut generation = slot
            .generations()
            .first()
            .filter(|_| self.is_fresh)
            .and_then(Stored::open)?;
        let changes = generation
            .manifest
            .inputs
            .clone()
            .check(&mut Observer::new(&site, slot.cache()), usize::MAX)
            .err();
        // The shell has changed the variables by now, so only files can be compared.
        let is_same = !changes
            .iter()
            .flatten()
            .any(|change| change.probe.kind.is_path() || change.probe.repo.is_some());
        if is_same {
            generation.remember(
                generation
                    .manifest
                    .entries
                    .reread_since(self.ended - CLOCK_LAG, &site.anchor),
            );
        }
        Some(is_same)
    }
}

/// `nixkeep hook settle STATUS NOTE…`
pub fn settle(args: &[OsString]) -> Result<Script> {
    let (status, notes) = args.split_first().context("no status")?;
    let notes: Vec<Note> = notes
        .iter()
        .map(|note| serde_json::from_slice(note.as_encoded_bytes()))
        .collect::<Result<_, _>>()?;
    let slots: Vec<Slot> = notes.iter().map(Note::slot).collect();
    if status == "0" && notes.iter().all(|note| note.is_fresh) {
        prune::retire_others(&slots);
    }

    let mut script = Script::default();
    let (Some(mut watches), Some(first)) = (Watches::current(), notes.first()) else {
        return Ok(script);
    };
    let since = first.ended - CLOCK_LAG;
    // Both look at the files before their contents are checked, so that a later write is noticed.
    let rewritten: Vec<Option<Watch>> = watches
        .all()
        .iter()
        .map(|watch| rewritten_since(watch, since))
        .collect();
    let current = watches
        .all()
        .iter()
        .zip(&rewritten)
        .map(|(old, new)| new.as_ref().unwrap_or(old));
    let mut guard = Guard::new(current);

    if rewritten.iter().any(Option::is_some) {
        let answers: Vec<Option<bool>> = notes.iter().map(Note::absorb_touches).collect();
        let is_habit = notes.iter().any(|note| note.was_rewritten);
        for (position, watch) in watches.own_mut() {
            let Some(new) = rewritten[position].clone() else {
                continue;
            };
            if answers.contains(&Some(false)) {
                *watch = new.fired();
            } else if answers.contains(&None) {
                // Nothing says whether the write matters, so the watch stays as it is.
            } else if is_habit && restore_mtime(watch) {
                guard.forget(watch);
            } else {
                *watch = new;
            }
        }
        script.export("DIRENV_WATCHES", watches.encode());
    }
    guard.start(&first.slot());
    Ok(script)
}

/// The watch as it would be now, if its file has been written to.
fn rewritten_since(watch: &Watch, time: Time) -> Option<Watch> {
    let path = Path::new(&watch.path);
    let changed = files::ctime(
        &fs::symlink_metadata(path)
            .ok()
            .filter(|_| !watch::is_signal(path))?,
    );
    Watch::of(path).filter(|_| (time..util::now() + SECOND).contains(&changed))
}

/// For a file that a hook writes the same bytes to at every load. Two terminals would otherwise wake
/// each other for ever.
fn restore_mtime(watch: &Watch) -> bool {
    let path = Path::new(&watch.path);
    // Git reads meaning into its index's mtime.
    let is_plain = path.is_file() && !path.is_symlink() && !path.ends_with("index");
    is_plain
        && watch.modtime > 0
        && files::set_mtime(path, watch.modtime.saturating_mul(SECOND)).is_ok()
}
