//! Lets a load give its answer and go on.
//!
//! The shim waits for the process that it has started. So that process forks, and is only a proxy for its
//! child, which does the work with all that the load has in memory. The proxy ends when the child says so.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};

use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::process::{Pid, WaitOptions, getpid, getppid, waitpid};

use crate::nix::interrupt;

/// How often the proxy looks whether the shim is still there.
const CHECK_INTERVAL: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 80_000_000,
};

pub struct Proxy {
    pub pid: Pid,
    /// A byte in this pipe ends the proxy with success.
    release: PipeWriter,
}

impl Proxy {
    /// Returns only in the child. No other thread may be running.
    pub fn leave() -> io::Result<Self> {
        let (released, release) = io::pipe()?;
        let pid = getpid();
        let shim = getppid();
        // SAFETY: this is the only thread, so the child may do all that the parent could.
        let forked = unsafe { libc::fork() };
        if forked < 0 {
            return Err(io::Error::last_os_error());
        }
        if let Some(child) = Pid::from_raw(forked) {
            drop(release);
            // This runs no destructor, so the locks' files stay for the child.
            std::process::exit(wait_for(child, released, shim));
        }
        Ok(Self { pid, release })
    }

    /// Lets go of the terminal and of the shim's pipe, and then ends the proxy.
    pub fn release(&self) -> io::Result<()> {
        rustix::process::setsid()?;
        let nothing = File::options().read(true).write(true).open("/dev/null")?;
        rustix::stdio::dup2_stdin(&nothing)?;
        rustix::stdio::dup2_stdout(&nothing)?;
        rustix::stdio::dup2_stderr(&nothing)?;
        (&self.release).write_all(b".")
    }
}

/// Waits, and returns the status to exit with.
fn wait_for(child: Pid, mut released: PipeReader, shim: Option<Pid>) -> i32 {
    let interrupted = i32::from(interrupt::EXIT_STATUS);
    loop {
        let mut pipe = [PollFd::new(&released, PollFlags::IN)];
        if rustix::event::poll(&mut pipe, Some(&CHECK_INTERVAL)) == Ok(1) {
            break;
        }
        if getppid() != shim {
            return interrupted;
        }
    }
    if released.read_exact(&mut [0]).is_ok() {
        return 0;
    }
    match waitpid(Some(child), WaitOptions::empty()) {
        Ok(Some((_, status))) => status.exit_status().unwrap_or(1),
        _ => interrupted,
    }
}
