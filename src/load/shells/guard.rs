//! Covers the gap in direnv's watches: it compares mtimes in whole seconds.
//!
//! If a watched file was written in the second of the load, another write in that second would never
//! reach the open shell. So a process looks at those files until the second is over.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Result, bail};

use crate::cache::{self, Slot};
use crate::direnv::watches::Watch;
use crate::load::detach;
use crate::util::{self, BestEffort, SECOND, Time, files};

const POLL: Duration = Duration::from_millis(4);
const MAX_FILES: usize = 200;

fn fingerprint(path: &OsStr) -> String {
    match fs::symlink_metadata(path) {
        Ok(meta) => files::fingerprint(&meta).to_string(),
        Err(_) => "absent".into(),
    }
}

/// Whether direnv would miss a write to the watch's file in the second of `time`.
pub fn is_at_risk(watch: &Watch, time: Time) -> bool {
    watch.modtime == time / SECOND
        && !cache::is_stamp(Path::new(&watch.path))
        && !watch.is_permission()
}

pub struct Guard {
    second: i64,
    /// The fingerprint of each file at risk.
    files: BTreeMap<String, String>,
}

impl Guard {
    pub fn new<'a>(watches: impl Iterator<Item = &'a Watch>) -> Self {
        let now = util::now();
        let at_risk = watches.filter(|it| is_at_risk(it, now)).take(MAX_FILES);
        let entry = |watch: &Watch| (watch.path.clone(), fingerprint(watch.path.as_ref()));
        Self {
            second: now / SECOND,
            files: at_risk.map(entry).collect(),
        }
    }

    pub fn forget(&mut self, watch: &Watch) {
        self.files.remove(&watch.path);
    }

    /// Wakes the shells of `slot` if one of the files is written to before direnv could tell.
    pub fn start(self, slot: &Slot) {
        if self.files.is_empty() {
            return;
        }
        let mut args: Vec<OsString> = vec![slot.dir.clone().into(), self.second.to_string().into()];
        for (path, fingerprint) in self.files {
            args.extend([path.into(), fingerprint.into()]);
        }
        detach::spawn("guard", args, Stdio::null()).best_effort("start the guard");
    }
}

/// `nixkeep hook guard SLOT SECOND [FILE FINGERPRINT]…`
pub fn guard(args: &[OsString]) -> Result<()> {
    detach::close_inherited_files(&[]);
    std::env::set_current_dir("/")?;
    let [slot, second, files @ ..] = args else {
        bail!("expected a slot and a second");
    };
    let second: i64 = second.to_string_lossy().parse()?;
    loop {
        let now = util::now();
        // A tick may come late.
        let is_over = now / SECOND != second && (now - 2 * util::clock_lag()) / SECOND != second;
        let mut files = files.as_chunks().0.iter();
        if files.any(|[path, earlier]| *earlier != *fingerprint(path)) {
            Slot { dir: slot.into() }.wake_shells();
            return Ok(());
        }
        if is_over {
            return Ok(());
        }
        std::thread::sleep(POLL);
    }
}
