//! Measures CPU time and memory, in runs that are not timed.

use std::fmt;
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use crate::sandbox::{NIXKEEP, Sandbox};
use crate::timing::median;

const ROUNDS: usize = 5;

/// What a command takes with all the processes that it starts.
pub struct Usage {
    cpu_seconds: f64,
    peak_kilobytes: f64,
}

fn numbers(text: &str) -> impl Iterator<Item = f64> {
    text.split_whitespace().filter_map(|word| word.parse().ok())
}

fn megabytes(kilobytes: f64) -> f64 {
    kilobytes * 1024.0 / 1e6
}

/// The resident memory of all processes in a group, in kilobytes.
fn memory_of_group(project: &Sandbox, group: u32) -> f64 {
    let table = project.sh("ps -A -o pgid= -o rss=").ok();
    let prefix = format!("{group} ");
    let rows = table.lines().map(str::trim_start);
    let sizes = rows.filter_map(|row| row.strip_prefix(&prefix));
    sizes.flat_map(numbers).sum()
}

impl Usage {
    /// The median use of the bash code `command`. `prepare` runs before each round.
    pub fn of(project: &Sandbox, command: &str, prepare: impl Fn(&Sandbox)) -> Self {
        let mut rounds = vec![];
        for _ in 0..ROUNDS {
            prepare(project);
            rounds.push(Self::once(project, command));
        }
        Self {
            cpu_seconds: median(rounds.iter().map(|it| it.cpu_seconds).collect()),
            peak_kilobytes: median(rounds.iter().map(|it| it.peak_kilobytes).collect()),
        }
    }

    fn once(project: &Sandbox, command: &str) -> Self {
        let mut bash = project.command("bash");
        let script = format!("TIMEFORMAT='%U %S'; time {command} &>/dev/null");
        bash.args(["-c", &script]).stderr(Stdio::piped());
        let mut child = bash.process_group(0).spawn().unwrap();
        let mut peak_kilobytes: f64 = 0.0;
        while child.try_wait().unwrap().is_none() {
            peak_kilobytes = peak_kilobytes.max(memory_of_group(project, child.id()));
        }
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success());
        Self {
            cpu_seconds: numbers(&String::from_utf8_lossy(&output.stderr)).sum(),
            peak_kilobytes,
        }
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let cpu = self.cpu_seconds;
        let memory = megabytes(self.peak_kilobytes);
        write!(formatter, "{cpu:.2} s of CPU, {memory:.0} MB at the peak")
    }
}

/// The most that the binary has in memory during a hit, by GNU time.
pub fn memory_of_binary(project: &Sandbox) -> String {
    let wrapper = project.root.join("measured");
    let file = project.root.join("memory");
    let time = format!("/usr/bin/time -f %M -a -o '{}'", file.display());
    project.script(&wrapper, format!("exec {time} '{NIXKEEP}' \"$@\""));
    project.write(&file, "");
    project
        .with("NIXKEEP_BIN", wrapper.to_str().unwrap())
        .load();
    match numbers(&project.read(file)).reduce(f64::max) {
        Some(kilobytes) => format!("{:.1} MB", megabytes(kilobytes)),
        None => "not measured, for want of GNU time in /usr/bin".into(),
    }
}
