//! Looks for a fresh generation. This changes nothing.

use std::path::PathBuf;

use super::declarations::add_declared;
use super::reason::Reason;
use crate::cache::{Generation, GenerationDir, Manifest, Slot};
use crate::inputs::{EntryFiles, Inputs, Reader, Rechecked, Tracking};
use crate::load::options::Caller;
use crate::load::use_line::{Front, UseLine};
use crate::util::Time;

pub enum Lookup {
    Fresh(Box<Fresh>),
    Stale(Box<Stale>),
}

pub struct Fresh {
    pub generation: Generation,
    pub rechecked: Rechecked,
    pub entry_files: EntryFiles,
    pub consulted: Vec<PathBuf>,
    /// When any of the slot's generations was last used.
    pub latest_use: Option<Time>,
    /// Whether the slot holds unfinished work.
    pub has_unfinished: bool,
}

pub struct Stale {
    pub reason: Reason,
    /// Whether the user wants an evaluation, whatever the inputs say.
    pub is_demanded: bool,
    /// The most recently used generation.
    pub last: Option<Generation>,
}

impl Stale {
    /// Tells the open shells that this miss has led to a new generation. Returns the slot's new stamp.
    pub fn wake_shells(&self, slot: &Slot, caller: Caller) -> Option<i64> {
        // A worker does so when it ends.
        if caller == Caller::Worker || !self.reason.holds_everywhere() {
            return None;
        }
        slot.wake_shells()
    }
}

/// Whether `manifest` answers the request now. Names up to `most` changes.
pub fn judge(
    line: &UseLine,
    manifest: &mut Manifest,
    reader: &mut Reader,
    most: usize,
) -> Result<Rechecked, Reason> {
    if manifest.tracking == Tracking::Guessed {
        return Err(Reason::OldFormat);
    }
    if !line.is_request_of(manifest) {
        return Err(Reason::Unreadable);
    }
    if manifest.folder != line.folder {
        return Err(Reason::Moved);
    }
    let is_completed = manifest.is_direct && line.front == Front::Envrc;
    if is_completed {
        add_declared(line, manifest, reader);
    }
    let rechecked = check_inputs(line, &mut manifest.inputs, reader, most)?;
    if !manifest.settled {
        return Err(Reason::Unsettled);
    }
    if !manifest.is_in_store() {
        return Err(Reason::Collected);
    }
    if is_completed {
        manifest.is_direct = false;
        return Ok(Rechecked::Contents);
    }
    Ok(rechecked)
}

/// Whether `inputs` are unchanged, and have every file that the `.envrc` has named.
pub fn check_inputs(
    line: &UseLine,
    inputs: &mut Inputs,
    reader: &mut Reader,
    most: usize,
) -> Result<Rechecked, Reason> {
    let rechecked = inputs.check(reader, most).map_err(Reason::Changed)?;
    match inputs.first_missing(&line.declared.resolved, &line.project.root) {
        Some(file) => Err(Reason::NewlyWatched(file.clone())),
        None => Ok(rechecked),
    }
}

/// With `forced_since`, only a generation that was begun after that time will do.
pub fn look_up(line: &UseLine, forced_since: Option<Time>, most: usize) -> Lookup {
    let entry_files = line.entry_files();
    let contents = line.slot.contents();
    let stale = |reason: Reason, last| {
        let is_demanded = forced_since.is_some() || matches!(reason, Reason::Touched(_));
        Lookup::Stale(Box::new(Stale {
            reason,
            is_demanded,
            last,
        }))
    };
    let current = contents.generations.iter().filter(|it| !it.is_superseded());
    let opened = current.filter_map(GenerationDir::open);
    // A project that has several paths keeps generations for each.
    let mut candidates = opened.filter(|it| it.manifest.folder == line.folder);
    let Some(mut last) = candidates.next() else {
        return stale(why_none(&contents.generations), None);
    };

    let mut reader = line.reader();
    let judgement = judge(line, &mut last.manifest, &mut reader, most);
    if forced_since.is_some_and(|time| last.manifest.built < time) {
        return stale(Reason::Forced, Some(last));
    }
    if let Some(file) = line.touched_file(&entry_files, &last.manifest.entry_files) {
        return stale(Reason::Touched(file), Some(last));
    }
    let entry_files = entry_files.merged_with(&last.manifest.entry_files);
    let (generation, rechecked) = match judgement {
        Ok(rechecked) => (last, rechecked),
        Err(reason) if forced_since.is_some() => return stale(reason, Some(last)),
        Err(reason) => match first_fresh(line, candidates, &mut reader) {
            Some(found) => found,
            None => return stale(reason, Some(last)),
        },
    };
    Lookup::Fresh(Box::new(Fresh {
        generation,
        rechecked,
        entry_files,
        consulted: reader.consulted,
        latest_use: contents.generations.first().map(|it| it.last_used),
        has_unfinished: !contents.unfinished.is_empty(),
    }))
}

fn first_fresh(
    line: &UseLine,
    generations: impl Iterator<Item = Generation>,
    reader: &mut Reader,
) -> Option<(Generation, Rechecked)> {
    for mut generation in generations {
        if let Ok(rechecked) = judge(line, &mut generation.manifest, reader, 1) {
            return Some((generation, rechecked));
        }
    }
    None
}

/// Why none of a slot's generations is even a candidate.
fn why_none(generations: &[GenerationDir]) -> Reason {
    if generations.is_empty() {
        Reason::First
    } else if generations
        .iter()
        .any(|it| !it.is_superseded() && it.open().is_some())
    {
        Reason::Moved
    } else {
        Reason::Unreadable
    }
}
