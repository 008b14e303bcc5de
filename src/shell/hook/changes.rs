//! Compares the states of a hook's subshell, and writes the bash that makes the same changes in the load.

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::state::{Definitions, State, attributes, read_field};
use crate::direnv::log;
use crate::shell::Script;
use crate::shell::variables::{KEPT, STRICTNESS_LOCALS, merge_data_dirs};
use crate::util::BestEffort;

/// Variables that bash keeps for itself.
const BASHS_OWN: &str = "_ BASHOPTS BASHPID BASH_ALIASES BASH_ARGC BASH_ARGV BASH_ARGV0 BASH_CMDS BASH_COMMAND \
    BASH_LINENO BASH_MONOSECONDS BASH_REMATCH BASH_SOURCE BASH_SUBSHELL BASH_TRAPSIG BASH_XTRACEFD COMP_WORDBREAKS \
    DIRSTACK EPOCHREALTIME EPOCHSECONDS FUNCNAME GROUPS HISTCMD LINENO PIPESTATUS PWD RANDOM SECONDS SHELLOPTS SRANDOM";
/// `_nixkeep_hook` has this local. Where `set -e` has stopped a hook, bash has dropped all locals.
const RUNNERS_LOCAL: &[u8] = b"_nixkeep_run_options";

/// How a hook has ended early.
enum Stop {
    /// Bash was about to exit, and these were the letters of its options. It does not tell why.
    Exit(String),
    /// At this command.
    Exec(String),
}

/// What `run.sh` has said about one run of a hook.
#[derive(Default)]
struct Report {
    temporary_folder: Option<Vec<u8>>,
    before: Option<State>,
    after: Option<State>,
    stop: Option<Stop>,
    status: String,
}

impl Report {
    /// Reads no more than it needs, and never to the end: a daemon may hold the pipe open.
    fn read(input: &mut impl BufRead) -> Result<Self> {
        let text = |field: Vec<u8>| String::from_utf8_lossy(&field).into_owned();
        let mut report = Self::default();
        while report.status.is_empty() && !report.has_run_to_end() {
            match read_field(input)?.as_slice() {
                b"folder" => report.temporary_folder = Some(read_field(input)?),
                b"before" => report.before = Some(State::read(input)?),
                b"after" => report.after = Some(State::read(input)?),
                b"exit" => report.stop = Some(Stop::Exit(text(read_field(input)?))),
                b"exec" => report.stop = Some(Stop::Exec(text(read_field(input)?))),
                b"status" => report.status = text(read_field(input)?),
                _ => bail!("something else has written to descriptor 87"),
            }
        }
        Ok(report)
    }

    fn has_run_to_end(&self) -> bool {
        self.after.is_some() && self.stop.is_none()
    }

    /// What to tell the user, unless the hook has run to its end or to a `return`.
    fn complaint(&self) -> Option<String> {
        let status = &self.status;
        if self.after.is_none() {
            return Some(format!(
                "shellHook ended with status {status} in a way that loses what it has set, \
                 such as `exec` or a signal"
            ));
        }
        Some(match self.stop.as_ref()? {
            Stop::Exec(command) => format!(
                "shellHook was stopped at `{command}`, since a load cannot become another program"
            ),
            Stop::Exit(_) if status == "0" => {
                "shellHook was stopped at `exit`, with status 0".into()
            }
            Stop::Exit(options) if options.contains('e') => format!(
                "shellHook failed with status {status}, and was stopped by `set -e` or `exit {status}`"
            ),
            Stop::Exit(options) if options.contains('u') => format!(
                "shellHook failed with status {status}, and was stopped by `set -u` or `exit {status}`"
            ),
            Stop::Exit(_) => format!(
                "shellHook was stopped with status {status}, by `exit {status}` or an error of bash's"
            ),
        })
    }
}

/// Bash writes a line at a time. To be woken for each of them would take as long again as the writing.
struct BatchedStdin;

impl Read for BatchedStdin {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        std::thread::sleep(Duration::from_micros(150));
        io::stdin().read(buffer)
    }
}

/// `nixkeep hook changes`, which has the report on its standard input.
pub fn changes() -> Result<Script> {
    let report = Report::read(&mut BufReader::with_capacity(1 << 16, BatchedStdin));
    let report = report.context("cannot learn what shellHook has set")?;
    if let Some(folder) = &report.temporary_folder {
        std::fs::remove_dir_all(text(folder)).best_effort("remove the hook's temporary folder");
    }
    let mut script = Script::default();
    if let (Some(before), Some(after)) = (&report.before, &report.after) {
        // Options come last, since they could change how bash reads the rest.
        write_process(&mut script, before, after);
        write_variables(&mut script, before, after);
        write_functions(&mut script, before, after);
        write_aliases(&mut script, before, after);
        write_shopts(&mut script, before, after);
    }
    let mut status = "0";
    if let Some(complaint) = report.complaint() {
        log::error(complaint);
        status = &report.status;
    }
    script.assign("_nixkeep_run_status", status);
    Ok(script)
}

fn text(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

/// Those of `after` that are new, or differ.
fn changed<'a>(before: &Definitions, after: &Definitions<'a>) -> Definitions<'a> {
    let mut changed = after.clone();
    changed.retain(|name, code| before.get(name) != Some(code));
    changed
}

fn removed<'a>(before: &Definitions<'a>, after: &Definitions) -> Definitions<'a> {
    let mut removed = before.clone();
    removed.retain(|name, _| !after.contains_key(name));
    removed
}

fn write_process(script: &mut Script, before: &State, after: &State) {
    if after.folder != before.folder && after.folder.starts_with(b"/") {
        script.call("builtin cd --", [text(&after.folder)]);
    }
    if after.umask != before.umask {
        script.call("umask", [text(after.umask.trim_ascii())]);
    }
    for (flag, value) in changed(&before.limits(), &after.limits()) {
        script.call("ulimit -S", [text(flag), text(value)]);
    }
}

fn is_carried(name: &[u8], declaration: &[u8]) -> bool {
    let name = String::from_utf8_lossy(name);
    // `set -o posix` sets this one, and the options of `set` stay with the hook.
    if name == "POSIXLY_CORRECT" {
        return attributes(declaration).contains(&b'x');
    }
    let is_ours = name.starts_with("_nixkeep_run_") || name == "_NIXKEEP_HOOKS";
    !is_ours && !KEPT.contains(&&*name) && BASHS_OWN.split(' ').all(|own| own != name)
}

fn write_variables(script: &mut Script, before: &State, after: &State) {
    let (old, new) = (before.variables(), after.variables());
    let has_lost_locals = !new.contains_key(RUNNERS_LOCAL);
    let is_strictness = |name: &[u8]| STRICTNESS_LOCALS.iter().any(|it| it.as_bytes() == name);
    for (name, declaration) in removed(&old, &new) {
        let may_be_local = has_lost_locals && !attributes(declaration).contains(&b'x');
        if is_carried(name, declaration) && !may_be_local && !is_strictness(name) {
            write_unset(script, name, declaration);
        }
    }
    for (name, declaration) in changed(&old, &new) {
        if !is_carried(name, declaration) {
            continue;
        }
        // This drops the old attributes, and a calling function's local that would hide the new value.
        if let Some(earlier) = old.get(name).filter(|_| !is_strictness(name)) {
            write_unset(script, name, earlier);
        }
        script.code("declare -g ").printed(declaration).code("\n");
    }
    if after.data_dirs != before.data_dirs {
        script.export("XDG_DATA_DIRS", merge_data_dirs(&[text(&after.data_dirs)]));
    }
}

fn write_unset(script: &mut Script, name: &[u8], declaration: &[u8]) {
    let is_reference = attributes(declaration).contains(&b'n');
    let unset = if is_reference { "unset -n" } else { "unset -v" };
    script.call(unset, [text(name)]);
}

fn write_functions(script: &mut Script, before: &State, after: &State) {
    let (old, new) = (before.functions(), after.functions());
    let mut functions = changed(&old, &new);
    for name in removed(&old, &new).keys().chain(functions.keys()) {
        script.call("builtin unset -f --", [text(name)]);
    }
    for definition in functions.values() {
        // `function`, since the name could be an alias's.
        let definition = [b"function ", *definition].concat();
        script.call("builtin eval", [text(&definition)]);
    }
    functions.retain(|name, _| !after.has_fetched(name));
    // From these two arrays, `nixkeep activate` learns what hooks have defined.
    script.array("_nixkeep_hook_functions+=", functions.into_keys().map(text));
}

fn write_aliases(script: &mut Script, before: &State, after: &State) {
    let (old, new) = (before.aliases(), after.aliases());
    for name in removed(&old, &new).keys() {
        script.call("builtin unalias --", [text(name)]);
    }
    let aliases = changed(&old, &new);
    for alias in aliases.values() {
        script.code("builtin alias -- ").printed(alias).code("\n");
    }
    script.array("_nixkeep_hook_aliases+=", aliases.into_keys().map(text));
}

fn write_shopts(script: &mut Script, before: &State, after: &State) {
    let (old, new) = (before.shopts(), after.shopts());
    for name in removed(&old, &new).keys() {
        script.call("builtin shopt -u", [text(name)]);
    }
    for name in changed(&old, &new).keys() {
        script.call("builtin shopt -s", [text(name)]);
    }
}
