//! `nixkeep log`

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::args::Format;
use super::{output, project};
use crate::cache::Slot;
use crate::load::Report;

const POLL: Duration = Duration::from_millis(50);

pub fn run(format: Format) -> Result<()> {
    let reports = project::inspect()?;
    if format.json {
        let describe = |report: &Report| {
            let is_running = report.slot().is_busy();
            let text = report.slot().log().and_then(|file| fs::read(file).ok());
            json!({ "request": report.request, "running": is_running, "log": text.as_deref().map(String::from_utf8_lossy) })
        };
        return output::json(
            json!({ "requests": reports.iter().map(describe).collect::<Vec<Value>>() }),
        );
    }
    let has_log = |report: &&Report| report.slot().is_busy() || report.slot().log().is_some();
    ensure!(
        reports.iter().any(|report| has_log(&report)),
        "there is no log: nothing has been evaluated here yet"
    );
    for report in reports.iter().filter(has_log) {
        if reports.len() > 1 {
            output::lines([format!("==> {} <==", project::heading(report))])?;
        }
        match follow(&report.slot()) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            result => result?,
        }
    }
    Ok(())
}

/// Prints the log until no evaluation is running. One that supersedes another starts a new file.
fn follow(slot: &Slot) -> std::io::Result<()> {
    let mut open: Option<File> = None;
    loop {
        let is_busy = slot.is_busy();
        let inode = |file: &File| file.metadata().map(|meta| meta.ino()).ok();
        let newer = slot
            .log()
            .and_then(|file| File::open(file).ok())
            .filter(|file| inode(file) != open.as_ref().and_then(inode));
        let mut bytes = vec![];
        for mut file in open.iter().chain(&newer) {
            file.read_to_end(&mut bytes)?;
        }
        open = newer.or(open);
        std::io::stdout()
            .write_all(&bytes)
            .and_then(|()| std::io::stdout().flush())?;
        if !is_busy {
            return Ok(());
        }
        std::thread::sleep(POLL);
    }
}
