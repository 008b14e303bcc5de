//! Small things that every part needs.

pub mod debug;
mod digest;
pub mod files;
pub mod paths;

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};

pub use debug::BestEffort;
pub use digest::Digest;

/// Nanoseconds since 1970.
pub type Time = i64;
pub const SECOND: Time = 1_000_000_000;

pub fn now() -> Time {
    time_of(SystemTime::now())
}

pub fn time_of(time: SystemTime) -> Time {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    since.as_nanos().try_into().unwrap_or(Time::MAX)
}

pub fn system_time(time: Time) -> SystemTime {
    UNIX_EPOCH + Duration::from_nanos(time.try_into().unwrap_or(0))
}

/// Writes to standard output. A reader that has seen enough is no error.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(bytes.as_ref())
        .and_then(|()| stdout.flush())
    {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// A variable's value, unless it is unset or empty.
pub fn variable(name: &str) -> Option<String> {
    let value = std::env::var_os(name).filter(|value| !value.is_empty())?;
    Some(value.to_string_lossy().into_owned())
}

/// The program that a shell would start for `name`.
pub fn find_program(name: &str) -> Option<PathBuf> {
    let runs = |path: &PathBuf| files::is_program(path);
    if name.contains('/') {
        return std::path::absolute(name).ok().filter(runs);
    }
    let path = std::env::var_os("PATH")?;
    std::env::split_paths(&path)
        .filter_map(|dir| std::path::absolute(dir.join(name)).ok())
        .find(runs)
}

/// What `command` prints. If it fails, the error is what it said; if it cannot start, the error has `name`.
pub fn output_of(name: impl std::fmt::Display, command: &mut Command) -> Result<String> {
    let output = command
        .stdin(Stdio::null())
        .output()
        .with_context(|| format!("cannot run {name}"))?;
    ensure!(
        output.status.success(),
        "{}",
        console::strip_ansi_codes(String::from_utf8_lossy(&output.stderr).trim())
    );
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

/// The first two numbers of a version such as `2.34.8` or `5.2.15(1)-release`.
pub fn major_and_minor(version: &str) -> Option<(u32, u32)> {
    let mut numbers = version
        .trim()
        .split(|letter: char| !letter.is_ascii_digit());
    Some((numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?))
}
