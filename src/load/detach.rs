//! Processes that outlive a load.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

/// Starts `nixkeep hook VERB ARGS…` in a session of its own, out of reach of Ctrl-C and of a closing terminal.
pub fn spawn(
    verb: &str,
    args: impl IntoIterator<Item = impl AsRef<OsStr>>,
    input: Stdio,
) -> io::Result<Child> {
    let mut command =
        Command::new(crate::util::process::nixkeep_binary().map_err(io::Error::other)?);
    command.args(["hook", verb]).args(args);
    command
        .stdin(input)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let leave_session = || {
        rustix::process::setsid()?;
        Ok(())
    };
    // SAFETY: the closure makes one system call and does not allocate.
    unsafe { command.pre_exec(leave_session) };
    command.spawn()
}

/// Whoever started direnv may be waiting for the end of a pipe that we have inherited.
/// A file that one of `words` names stays open, as in `--netrc-file <(…)`.
pub fn close_inherited_files(words: &[OsString]) {
    let entries = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    let numbers = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let numbers: Vec<i32> = numbers.collect();
    for number in numbers {
        // SAFETY: this only reads a flag. It fails for the listing's own descriptor, which is closed by now.
        let flags = unsafe { libc::fcntl(number, libc::F_GETFD) };
        // All that this process has opened itself has the flag to close it for a new program.
        let path = format!("/dev/fd/{number}");
        if number > 2 && flags == 0 && words.iter().all(|word| *word != *path) {
            // SAFETY: it is open, and nothing in this process owns it.
            unsafe { rustix::io::close(number) };
        }
    }
}
