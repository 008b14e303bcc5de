//! `nixkeep log`

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::args::Format;
use super::output;
use super::project::{self, Which};
use crate::cache::Slot;
use crate::load::Summary;
use crate::util::BestEffort;

const POLL: Duration = Duration::from_millis(50);

pub fn run(format: Format, which: &Which) -> Result<()> {
    let summaries = which.inspect()?;
    if format.json {
        let requests: Vec<Value> = summaries.iter().map(as_json).collect();
        return output::json(json!({ "requests": requests }));
    }
    let has_log = |summary: &&Summary| summary.slot.is_busy() || summary.slot.log().is_some();
    let with_log: Vec<&Summary> = summaries.iter().filter(has_log).collect();
    ensure!(
        !with_log.is_empty(),
        "there is no log: nothing has been evaluated here yet"
    );
    for summary in with_log {
        if summaries.len() > 1 {
            output::lines([format!("==> {} <==", project::heading(summary))])?;
        }
        match follow(&summary.slot) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            result => result?,
        }
    }
    Ok(())
}

fn as_json(summary: &Summary) -> Value {
    let slot = &summary.slot;
    let is_running = slot.is_busy();
    let read = |path| fs::read(path).best_effort("read the log");
    let bytes = slot.log().and_then(read);
    json!({
        "request": summary.request,
        "running": is_running,
        "log": bytes.as_deref().map(String::from_utf8_lossy),
    })
}

/// Prints the log until no evaluation is running. One that supersedes another starts a new file.
fn follow(slot: &Slot) -> io::Result<()> {
    let mut followed: Option<File> = None;
    loop {
        let is_busy = slot.is_busy();
        let newer = open_newer_log(slot, followed.as_ref())?;
        let mut bytes = vec![];
        for mut file in followed.iter().chain(&newer) {
            file.read_to_end(&mut bytes)?;
        }
        followed = newer.or(followed);
        io::stdout().write_all(&bytes)?;
        io::stdout().flush()?;
        if !is_busy {
            return Ok(());
        }
        std::thread::sleep(POLL);
    }
}

/// Opens the slot's log, unless there is none or it is the file `followed`.
fn open_newer_log(slot: &Slot, followed: Option<&File>) -> io::Result<Option<File>> {
    let open = |path| File::open(path).best_effort("open the log");
    let Some(latest) = slot.log().and_then(open) else {
        return Ok(None);
    };
    if let Some(followed) = followed
        && followed.metadata()?.ino() == latest.metadata()?.ino()
    {
        return Ok(None);
    }
    Ok(Some(latest))
}
