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
    fs::symlink_metadata(path)
        .map_or(0, |meta| files::fingerprint(&meta))
        .to_string()
}

/// The files at risk, each followed by its fingerprint.
pub struct Guard {
    second: i64,
    pairs: Vec<[OsString; 2]>,
}

impl Guard {
    pub fn new<'a>(watches: impl Iterator<Item = &'a Watch>) -> Self {
        let second = util::now() / SECOND;
        let files = watches
            .filter(|watch| is_at_risk(watch, second))
            .take(MAX_FILES);
        let pair = |watch: &Watch| {
            [
                watch.path.clone().into(),
                fingerprint(Path::new(&watch.path)).into(),
            ]
        };
        Self {
            second,
            pairs: files.map(pair).collect(),
        }
    }

    pub fn forget(&mut self, watch: &Watch) {
        self.pairs.retain(|[path, _]| *path != *watch.path);
    }

    /// Wakes the shells of `slot` if one of the files is written to before direnv could tell.
    pub fn start(self, slot: &Slot) {
        if !self.pairs.is_empty() {
            let head = [slot.dir.clone().into(), self.second.to_string().into()];
            detach::spawn(
                "guard",
                head.into_iter().chain(self.pairs.into_iter().flatten()),
                Stdio::null(),
            )
            .ok();
        }
    }
}

/// Whether direnv would miss a write to the file during `second`.
pub fn is_at_risk(watch: &Watch, second: i64) -> bool {
    watch.modtime == second && !watch::is_signal(Path::new(&watch.path)) && !watch.is_record()
}

/// `nixkeep hook guard SLOT SECOND [FILE FINGERPRINT]…`
pub fn guard(args: &[OsString]) {
    detach::close_inherited_files();
    std::env::set_current_dir("/").ok();
    let [slot, second, pairs @ ..] = args else {
        return;
    };
    loop {
        // File times lag a little behind the clock.
        let now = util::now();
        let is_over = [now, now - SECOND / 50]
            .iter()
            .all(|time| *second != *(time / SECOND).to_string());
        if pairs
            .chunks_exact(2)
            .any(|pair| pair[1] != *fingerprint(Path::new(&pair[0])))
        {
            Slot { dir: slot.into() }.wake_shells();
            return;
        }
        if is_over {
            return;
        }
        std::thread::sleep(POLL);
    }
}
