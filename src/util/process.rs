//! Finds and runs other programs.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, anyhow, ensure};

use super::debug::BestEffort;

/// What a program reads on its standard input.
#[derive(Clone, Copy)]
pub enum Input<'a> {
    Nothing,
    /// The terminal if there is one, to ask for a passphrase. Never piped data, which is meant for
    /// another program.
    Terminal,
    Bytes(&'a [u8]),
}

/// The program that a shell would start for `name`.
pub fn find_program(name: &str) -> Option<PathBuf> {
    std::path::absolute(which::which(name).ok()?).ok()
}

/// The path of this very binary. macOS would give the link that it was started through.
pub fn nixkeep_binary() -> Result<PathBuf> {
    let named = std::env::current_exe().context("cannot find the nixkeep binary")?;
    if cfg!(target_os = "linux") {
        return Ok(named);
    }
    Ok(named.canonicalize().unwrap_or(named))
}

/// Runs `command` to its end, and collects the streams that it does not redirect.
/// The caller judges its exit status.
pub fn run(command: &mut Command, input: Input) -> Result<Output> {
    collect(command, input).map_err(|error| cannot_start(command, &error))
}

/// What `command` prints, trimmed. If it fails, the error is what it said; if it cannot start, the
/// error has `name`.
pub fn output_of(name: impl Display, command: &mut Command) -> Result<String> {
    let output = collect(command, Input::Nothing).with_context(|| format!("cannot run {name}"))?;
    ensure!(
        output.status.success(),
        "{}",
        console::strip_ansi_codes(String::from_utf8_lossy(&output.stderr).trim())
    );
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

/// Replaces this process with `command`. It returns only to say why it could not.
pub fn exec(command: &mut Command) -> anyhow::Error {
    let error = command.exec();
    cannot_start(command, &error)
}

fn collect(command: &mut Command, input: Input) -> io::Result<Output> {
    match input {
        Input::Bytes(bytes) => collect_while_feeding(command, bytes),
        Input::Terminal if io::stdin().is_terminal() => command.stdin(Stdio::inherit()).output(),
        Input::Terminal | Input::Nothing => command.stdin(Stdio::null()).output(),
    }
}

fn collect_while_feeding(command: &mut Command, bytes: &[u8]) -> io::Result<Output> {
    let (reader, mut writer) = io::pipe()?;
    std::thread::scope(|scope| {
        // If the program stops reading, its exit status tells why.
        scope.spawn(move || writer.write_all(bytes).best_effort("feed a program"));
        let output = command.stdin(reader).output();
        // This closes our copy of the reader, for which the writer would otherwise wait.
        command.stdin(Stdio::null());
        output
    })
}

fn cannot_start(command: &Command, error: &io::Error) -> anyhow::Error {
    let program = Path::new(command.get_program());
    let name = program.display();
    if error.kind() == ErrorKind::NotFound && program.is_relative() {
        return anyhow!("cannot find `{name}`: install it and put it on PATH");
    }
    anyhow!("cannot start {name}: {error}")
}
