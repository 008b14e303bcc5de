//! Makes a generation of a shell that another machine has published.

use anyhow::Result;

use super::adopt::{self, Twin};
use crate::cache::{Lock, Manifest, Scratch};
use crate::load::freshness::Stale;
use crate::load::options::{Caller, Interrupted};
use crate::load::outcome::Outcome;
use crate::load::use_line::UseLine;
use crate::nix::{LockFile, LogStyle, Progress};
use crate::share::{self, Keyed};
use crate::util::debug::{self, timed};

/// `None` if the shell has to be evaluated. The user has then been told why.
pub fn download(
    line: &UseLine,
    caller: Caller,
    stale: &Stale,
    lock: &Lock,
) -> Result<Option<Outcome>> {
    if let Err(reason) = share::refuse_request(&line.request, &line.project) {
        debug::print(format_args!("no substituter is asked: {reason}"));
        return Ok(None);
    }
    let mut progress = Progress::new(line.slot.create_log(), LogStyle::of(&line.request));
    let result = timed("the download", || {
        fetch_and_store(line, lock, &mut progress)
    });
    progress.finish();
    if !caller.is_waiting(&line.slot) {
        return Err(Interrupted.into());
    }
    match result {
        Ok((mut outcome, source)) => {
            outcome.watched.stamp = stale.wake_shells(&line.slot, caller);
            progress.say(&format!("Renewed cache from {source}, with no evaluation"));
            Ok(Some(outcome))
        }
        Err(reason) => {
            progress.say(&format!("no shared shell: {reason:#}"));
            Ok(None)
        }
    }
}

/// Also returns where the shell came from.
fn fetch_and_store(
    line: &UseLine,
    lock: &Lock,
    progress: &mut Progress,
) -> Result<(Outcome, String)> {
    // It holds the shell's temporary root, so it has to last until the shell is stored.
    let scratch = Scratch::new(&line.slot, Some(lock), &line.project.root)?;
    let mut reader = line.reader();
    let declared = line.declared.inputs(&line.request, &reader);
    let keyed = Keyed::new(&line.request, line.setup.id, declared, &mut reader);
    let found = share::find(keyed, scratch.path(), &mut reader, progress)?;

    let mut manifest = Manifest::new(line.setup.id, found.shell.environment, found.inputs);
    manifest.named = found.shell.named;
    manifest.folder = line.folder;
    if let Some(flake) = &line.project.flake {
        let lock_file = LockFile::read(&flake.dir);
        manifest.sources.extend(lock_file.sources_in_store());
    }
    let twin = Twin {
        manifest,
        consulted: reader.consulted,
    };
    let outcome = adopt::adopt(line, twin, lock)?;
    Ok((outcome, found.source))
}
