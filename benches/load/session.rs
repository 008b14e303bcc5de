//! Runs a command as a person does, on a terminal, and then waits for all that it has left running.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::FromRawFd;
use std::process::{Command, Stdio};
use std::ptr::null_mut;

use crate::timing::timed;

#[derive(Clone, Copy)]
pub struct Cost {
    /// Milliseconds until the command returned.
    pub wait: f64,
    /// Milliseconds of CPU time, with what ran on behind the prompt.
    pub cpu: f64,
}

/// The side that reads what is printed, and the side for the command.
fn open_terminal() -> (File, File) {
    let (mut reader, mut writer) = (0, 0);
    // SAFETY: it only fills in the two descriptors, which are then ours.
    unsafe {
        let status = libc::openpty(&mut reader, &mut writer, null_mut(), null_mut(), null_mut());
        assert_eq!(status, 0, "{}", io::Error::last_os_error());
        libc::fcntl(reader, libc::F_SETFD, libc::FD_CLOEXEC);
        libc::fcntl(writer, libc::F_SETFD, libc::FD_CLOEXEC);
        (File::from_raw_fd(reader), File::from_raw_fd(writer))
    }
}

/// The CPU time of all processes that have ended below this one.
fn cpu_of_children() -> f64 {
    // SAFETY: zeros are a valid value, and the call only overwrites it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    let milliseconds = |time: libc::timeval| time.tv_sec as f64 * 1e3 + time.tv_usec as f64 / 1e3;
    milliseconds(usage.ru_utime) + milliseconds(usage.ru_stime)
}

/// Makes every orphan below this process its child. Only Linux can.
pub fn adopt_orphans() -> bool {
    #[cfg(target_os = "linux")]
    return rustix::process::set_child_subreaper(Some(rustix::process::getpid())).is_ok();
    #[cfg(not(target_os = "linux"))]
    return false;
}

/// Returns the cost, the standard output, and what the terminal showed.
pub fn run(mut command: Command) -> (Cost, String, String) {
    // So that no earlier run's files are written to the disk during this one.
    rustix::fs::sync();
    let (mut screen, terminal) = open_terminal();
    let reading = std::thread::spawn(move || {
        let mut shown = vec![];
        // The end of a terminal is an error.
        screen.read_to_end(&mut shown).ok();
        String::from_utf8_lossy(&shown).into_owned()
    });
    let cpu_before = cpu_of_children();
    command.env("TERM", "xterm").stderr(terminal);
    let (wait, output) = timed(|| command.stdout(Stdio::piped()).output().unwrap());
    drop(command);
    while rustix::process::wait(rustix::process::WaitOptions::empty()).is_ok() {}
    let cpu = cpu_of_children() - cpu_before;
    let shown = reading.join().unwrap();
    assert!(output.status.success(), "{shown}");
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    (Cost { wait, cpu }, printed, shown)
}
