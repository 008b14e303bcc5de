//! Runs when an `.envrc` has ended, after a load that was more than a plain hit.
//!
//! Only then is it known which requests the project makes, and what its hooks did to the watched files.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::context::Load;
use super::outcome::{Outcome, State};
use super::{guard, prune, watch};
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
            words: load.words.iter().map(|word| word.to_string_lossy().into()).collect(),
            cwd: load.site.cwd.clone(),
            slot: load.slot.dir.clone(),
            ended: util::now(),
            is_fresh: outcome.state == State::Fresh,
            was_rewritten: outcome.was_rewritten,
        };
        serde_json::to_string(&note).unwrap_or_default()
    }

    fn slot(&self) -> Slot {
        Slot { dir: self.slot.clone() }
    }

    /// Whether the files of the generation in use still hold the same bytes. If so, whatever touched
    /// its entry files meanwhile was the `.envrc` itself, which must not cause an evaluation at every load.
    fn absorb_touches(&self) -> Option<bool> {
        let words: Vec<OsString> = self.words.iter().map(Into::into).collect();
        let (site, slot) = (Request::parse(&words).ok()?.site(&self.cwd), self.slot());
        let mut generation = slot.generations().first().filter(|_| self.is_fresh).and_then(Stored::open)?;
        let changes =
            generation.manifest.inputs.clone().check(&mut Observer::new(&site, slot.cache()), usize::MAX).err();
        // The shell has changed the variables by now, so only files can be compared.
        let is_same =
            !changes.iter().flatten().any(|change| change.probe.kind.is_path() || change.probe.repo.is_some());
        if is_same {
            generation.remember(generation.manifest.entries.reread(&site.anchor));
        }
        Some(is_same)
    }
}

/// `nixkeep hook settle STATUS NOTE…`
pub fn settle(args: &[OsString]) -> Result<Script> {
    let (status, notes) = args.split_first().context("no status")?;
    let notes: Vec<Note> =
        notes.iter().map(|note| serde_json::from_slice(note.as_encoded_bytes())).collect::<Result<_, _>>()?;
    let slots: Vec<Slot> = notes.iter().map(Note::slot).collect();
    if status == "0" && notes.iter().all(|note| note.is_fresh) {
        prune::retire_others(&slots);
    }

    let mut script = Script::default();
    let (Some(mut watches), Some(first)) = (Watches::current(), notes.first()) else { return Ok(script) };
    let written = |watch: &Watch| {
        let meta = fs::symlink_metadata(&watch.path).ok().filter(|_| !watch::is_signal(Path::new(&watch.path)));
        meta.filter(|meta| (first.ended - CLOCK_LAG..util::now() + SECOND).contains(&files::ctime(meta)))
    };
    if watches.all().iter().any(|watch| written(watch).is_some()) {
        let answers: Vec<Option<bool>> = notes.iter().map(Note::absorb_touches).collect();
        let stamp = Watch::of(&first.slot().stamp_file());
        let is_habit = notes.iter().any(|note| note.was_rewritten);
        for watch in watches.own_mut() {
            let Some(meta) = written(watch) else { continue };
            let replacement = match () {
                () if answers.contains(&Some(false)) => Some(watch.clone().fired()),
                () if answers.contains(&None) => None,
                // Two terminals whose hooks rewrite a file at each load would wake each other for ever.
                () if is_habit && meta.is_file() && !watch.path.ends_with("/index") => stamp.clone(),
                () => Watch::of(Path::new(&watch.path)),
            };
            *watch = replacement.unwrap_or(watch.clone());
        }
        script.export("DIRENV_WATCHES", watches.encode());
    }
    guard::start(watches.all(), &first.slot());
    Ok(script)
}
