//! Files, streams and other programs, as the rest of this folder uses them.

use std::fs::Permissions;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, anyhow};

pub fn read_stdin() -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    io::stdin()
        .read_to_end(&mut bytes)
        .context("cannot read standard input")?;
    Ok(bytes)
}

/// Replaces `path` in one step.
pub fn write_atomically(path: &Path, bytes: &[u8], mode: u32) -> Result<()> {
    let write = || -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
        file.write_all(bytes)?;
        file.as_file()
            .set_permissions(Permissions::from_mode(mode))?;
        file.as_file().sync_all()?;
        // Closed first: a file that is open for writing cannot be run.
        Ok(file.into_temp_path().persist(path)?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Runs `command` and collects its standard output. Without `input` it may ask for a passphrase at
/// the terminal, but it never gets piped data, which is meant for another program.
pub fn output(command: &mut Command, input: Option<&[u8]>) -> Result<Output> {
    let stdin = match input {
        Some(_) => Stdio::piped(),
        None if io::stdin().is_terminal() => Stdio::inherit(),
        None => Stdio::null(),
    };
    let spawned = command.stdin(stdin).stdout(Stdio::piped()).spawn();
    let mut child = spawned.map_err(|error| cannot_start(command, &error))?;
    std::thread::scope(|scope| {
        if let (Some(mut pipe), Some(input)) = (child.stdin.take(), input) {
            // If it stops reading, its exit status tells why.
            scope.spawn(move || pipe.write_all(input).ok());
        }
        Ok(child.wait_with_output()?)
    })
}

pub fn cannot_start(command: &Command, error: &io::Error) -> anyhow::Error {
    let program = Path::new(command.get_program());
    match error.kind() {
        ErrorKind::NotFound if program.is_relative() => {
            anyhow!(
                "cannot find `{}`: install it and put it on PATH",
                program.display()
            )
        }
        _ => anyhow!("cannot start {}: {error}", program.display()),
    }
}
