//! Runs when an `.envrc` has ended, after a load that was more than a plain hit.
//!
//! Only then is it known which requests the project makes, and what its hooks did to the watched files.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::guard::Guard;
use crate::cache::{self, Generation, Slot};
use crate::direnv::watches::{Watch, Watches};
use crate::inputs::{Input, Reader};
use crate::load::outcome::{Outcome, State, Verdict};
use crate::load::use_line::UseLine;
use crate::load::{detach, renew};
use crate::request::{self, Project};
use crate::shell::Script;
use crate::util::{self, SECOND, Time, files, paths};

/// What a `use` line leaves for this step.
#[derive(Serialize, Deserialize)]
struct Note {
    words: Vec<String>,
    #[serde(with = "paths::json")]
    dir: PathBuf,
    slot: Slot,
    #[serde(with = "paths::json")]
    profile: PathBuf,
    ended: Time,
    state: State,
    /// Whether the load was a hit on files that had been written to.
    was_rewritten: bool,
}

/// What the writes during an `.envrc` have done to a shell's inputs. The last of these wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    SameBytes,
    Unknown,
    Changed,
}

pub fn leave_note(script: &mut Script, line: &UseLine, outcome: &Outcome) {
    let note = Note {
        words: line
            .words
            .iter()
            .map(|it| it.to_string_lossy().into())
            .collect(),
        dir: line.project.dir.clone(),
        slot: line.slot.clone(),
        profile: line.profile(),
        ended: util::now(),
        state: outcome.verdict.state(),
        was_rewritten: outcome.verdict == Verdict::HitAfterWrite,
    };
    let text = serde_json::to_string(&note).unwrap_or_default();
    script.code("_nixkeep_loads+=(").word(text).code(")\n");
}

pub fn ask_for_settling(script: &mut Script) {
    script.code("_nixkeep_defer _nixkeep_settle || _nixkeep_settle || :\n");
    // Under `set -a`, an older shim has just exported its list of deferred functions.
    script.code("export -n _nixkeep_deferred\n");
}

/// `nixkeep hook settle STATUS NOTE…`
pub fn settle(args: &[OsString]) -> Result<Script> {
    let (status, texts) = args.split_first().context("no status")?;
    let mut notes: Vec<Note> = vec![];
    for text in texts {
        notes.push(serde_json::from_slice(text.as_encoded_bytes())?);
    }
    if status == "0" && notes.iter().all(|note| note.state == State::Fresh) {
        renew::retire_others(&Vec::from_iter(notes.iter().map(|it| it.slot.clone())));
        cache::profile::remove_others(&Vec::from_iter(notes.iter().map(|it| &*it.profile)));
    }

    let mut script = Script::default();
    let (Some(mut watches), Some(first)) = (Watches::current(), notes.first()) else {
        return Ok(script);
    };
    // Both of these look at the files before their contents are checked, so that a later write is noticed.
    let since = first.ended - util::clock_lag();
    let all = watches.all();
    let rewritten: Vec<Option<Watch>> = all.iter().map(|it| rewritten_since(it, since)).collect();
    let current = all.iter().zip(&rewritten);
    let mut guard = Guard::new(current.map(|(old, new)| new.as_ref().unwrap_or(old)));

    if rewritten.iter().any(Option::is_some) {
        correct_watches(&mut watches, &rewritten, &notes, &mut guard);
        script.export("DIRENV_WATCHES", watches.encoded());
    }
    guard.start(&first.slot);
    Ok(script)
}

/// `nixkeep hook absorb NOTE`: the part of settling that had to wait for the observer.
pub fn absorb(args: &[OsString]) -> Result<()> {
    detach::close_inherited_files(&[]);
    let text = args.first().context("no note given")?;
    let note: Note = serde_json::from_slice(text.as_encoded_bytes())?;
    note.slot.wait_for_observer();
    if note.absorb_writes() == Effect::Changed {
        note.slot.wake_shells();
    }
    Ok(())
}

/// `rewritten` has the present state of each watch whose file a hook has written to.
fn correct_watches(
    watches: &mut Watches,
    rewritten: &[Option<Watch>],
    notes: &[Note],
    guard: &mut Guard,
) {
    let effect = notes.iter().map(Note::absorb_writes).max();
    let happens_every_time = notes.iter().any(|note| note.was_rewritten);
    for (position, watch) in watches.own_mut() {
        let Some(Some(new)) = rewritten.get(position).cloned() else {
            continue;
        };
        match effect {
            Some(Effect::Changed) => *watch = new.fired(),
            Some(Effect::SameBytes) if happens_every_time && restore_mtime(watch) => {
                guard.forget(watch)
            }
            Some(Effect::SameBytes) => *watch = new,
            Some(Effect::Unknown) | None => {}
        }
    }
}

impl Note {
    fn fresh_generation(&self) -> Option<(Project, Generation)> {
        if self.state != State::Fresh {
            return None;
        }
        let words: Vec<OsString> = self.words.iter().map(Into::into).collect();
        let project = Project::locate(&request::parse(&words).ok()?, &self.dir);
        Some((project, self.slot.generations().first()?.open()?))
    }

    /// If the files of the generation in use still hold the same bytes, then whatever touched its entry
    /// files meanwhile was the `.envrc` itself. That must not cause an evaluation at every load.
    fn absorb_writes(&self) -> Effect {
        // The generation is not there yet. The prompt need not wait for it.
        if self.slot.is_being_observed() {
            let text = serde_json::to_string(self).unwrap_or_default();
            if detach::spawn("absorb", [text], Stdio::null()).is_ok() {
                return Effect::SameBytes;
            }
        }
        let Some((project, mut generation)) = self.fresh_generation() else {
            return Effect::Unknown;
        };
        let mut reader = Reader::new(&project, self.slot.cache());
        let checked = generation
            .manifest
            .inputs
            .clone()
            .check(&mut reader, usize::MAX);
        // The shell has changed the variables by now, so only files can be compared.
        let is_about_files = |input: &Input| input.place().is_some() || input.repo().is_some();
        if checked.is_err_and(|changes| changes.iter().any(|it| is_about_files(&it.input))) {
            return Effect::Changed;
        }
        let before = &generation.manifest.entry_files;
        generation.remember(before.reread_since(self.ended - util::clock_lag(), &project.root));
        Effect::SameBytes
    }
}

/// The watch as it would be now, if its file has been written to.
fn rewritten_since(watch: &Watch, time: Time) -> Option<Watch> {
    let path = Path::new(&watch.path);
    let changed = files::ctime(&fs::symlink_metadata(path).ok()?);
    if cache::is_stamp(path) || !(time..util::now() + SECOND).contains(&changed) {
        return None;
    }
    Watch::of(path)
}

/// For a file that a hook writes the same bytes to at every load. Two terminals would otherwise wake
/// each other for ever.
fn restore_mtime(watch: &Watch) -> bool {
    let path = Path::new(&watch.path);
    // Git reads meaning into its index's mtime.
    let is_plain = path.is_file() && !path.is_symlink() && !path.ends_with("index");
    let mtime = watch.modtime.saturating_mul(SECOND);
    is_plain && mtime > 0 && files::set_mtime(path, mtime).is_ok()
}
