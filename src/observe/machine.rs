//! Whether there is room for two evaluations at once.

use std::fs;
use std::process::Command;

use crate::util;

/// A shell on nixpkgs takes up to a gigabyte or so, and the user has other programs.
const NEEDED_BYTES: u64 = 3 << 30;
/// Two CPUs are often the halves of one core, where a second evaluation slows the first at any priority.
const NEEDED_CPUS: usize = 3;

pub fn has_few_cpus() -> bool {
    std::thread::available_parallelism().is_ok_and(|count| count.get() < NEEDED_CPUS)
}

pub fn is_short_of_memory() -> bool {
    let limits = [available(), cgroup_limit()];
    limits.into_iter().flatten().any(|it| it < NEEDED_BYTES)
}

fn available() -> Option<u64> {
    let Ok(text) = fs::read_to_string("/proc/meminfo") else {
        // macOS gives only the total, of which half may be free.
        let mut command = Command::new("/usr/sbin/sysctl");
        let total = util::output_of("sysctl", command.args(["-n", "hw.memsize"])).ok()?;
        return Some(total.parse::<u64>().ok()? / 2);
    };
    let line = text
        .lines()
        .find_map(|it| it.strip_prefix("MemAvailable:"))?;
    let kilobytes: u64 = line.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes.saturating_mul(1024))
}

/// The limit of the container that this process is in.
fn cgroup_limit() -> Option<u64> {
    let files = [
        "/sys/fs/cgroup/memory.max",
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
    ];
    let read = |file| fs::read_to_string(file).ok()?.trim().parse().ok();
    files.into_iter().find_map(read)
}
