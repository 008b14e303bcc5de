//! Covers the gap in direnv's watches: it compares mtimes in whole seconds.
//!
//! If a watched file was written in the second of the load, another write in that second would never
//! reach the open shell. So a process looks at those files until the second is over.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use super::{detach, watch};
use crate::cache::Slot;
use crate::direnv::watches::Watch;
use crate::util::{self, SECOND, files};

const POLL: Duration = Duration::from_millis(4);
const MAX_FILES: usize = 200;

fn fingerprint(path: &Path) -> String {
    fs::symlink_metadata(path).map_or(0, |meta| files::fingerprint(&meta)).to_string()
}

/// Wakes the shells of `slot` if one of `watches` is written to before direnv could tell.
pub fn start(watches: &[Watch], slot: &Slot) {
    let second = util::now() / SECOND;
    // direnv itself writes its record of `allow`.
    let is_at_risk =
        |watch: &&Watch| watch.modtime == second && !watch::is_signal(Path::new(&watch.path)) && !watch.is_record();
    let files = watches.iter().filter(is_at_risk).take(MAX_FILES);
    let pairs: Vec<OsString> =
        files.flat_map(|watch| [watch.path.clone().into(), fingerprint(Path::new(&watch.path)).into()]).collect();
    if !pairs.is_empty() {
        detach::spawn(
            "guard",
            [slot.dir.clone().into(), second.to_string().into()].into_iter().chain(pairs),
            Stdio::null(),
        )
        .ok();
    }
}

/// `nixkeep hook guard SLOT SECOND [FILE FINGERPRINT]…`
pub fn guard(args: &[OsString]) {
    detach::close_inherited_files();
    std::env::set_current_dir("/").ok();
    let [slot, second, pairs @ ..] = args else { return };
    loop {
        // File times lag a little behind the clock.
        let now = util::now();
        let is_over = [now, now - SECOND / 50].iter().all(|time| *second != *(time / SECOND).to_string());
        if pairs.chunks_exact(2).any(|pair| pair[1] != *fingerprint(Path::new(&pair[0]))) {
            Slot { dir: slot.into() }.wake_shells();
            return;
        }
        if is_over {
            return;
        }
        std::thread::sleep(POLL);
    }
}
