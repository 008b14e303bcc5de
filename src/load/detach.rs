//! Processes that outlive a load.

use std::ffi::OsStr;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

/// Starts `nixkeep hook VERB ARGS…` in a session of its own, out of reach of Ctrl-C and of a closing terminal.
pub fn spawn(
    verb: &str,
    args: impl IntoIterator<Item = impl AsRef<OsStr>>,
    input: Stdio,
) -> io::Result<u32> {
    let mut command = Command::new(std::env::current_exe()?);
    command
        .args(["hook", verb])
        .args(args)
        .stdin(input)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    // SAFETY: the closure makes one system call and does not allocate.
    unsafe {
        command.pre_exec(|| Ok(rustix::process::setsid().map(drop)?));
    }
    Ok(command.spawn()?.id())
}

/// Whoever started direnv may be waiting for the end of a pipe that we have inherited.
/// Call this before opening any file.
pub fn close_inherited_files() {
    let list = || -> Vec<i32> {
        let entries = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
        entries
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
            .collect()
    };
    // The listing names its own descriptor, which is closed by now.
    let is_open = |number: &i32| std::fs::metadata(format!("/dev/fd/{number}")).is_ok();
    for number in list()
        .into_iter()
        .filter(|number| *number > 2)
        .filter(is_open)
    {
        // SAFETY: it is open, and nothing in this process owns it.
        unsafe { rustix::io::close(number) };
    }
}
