//! `nixkeep develop` and `nixkeep print-dev-env`

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use rustix::io::FdFlags;

use super::{loader, project, signals};
use crate::direnv::log;
use crate::load::{Direct, Interrupted};
use crate::nix::{Environment, interrupt};
use crate::request::CommandLine;
use crate::shell::starter::LOADER_VARIABLES;
use crate::shell::{DevShell, Hook, Script};
use crate::util::{self, BestEffort, process};

/// Only for `--help`, the man page and completions. `CommandLine` reads the words.
#[derive(clap::Args)]
pub struct Args {
    /// A flake reference, by default the nearest flake.nix or shell.nix, and flags as for `use flake`.
    /// With --file, -A, -p or -E, they are those of `use nix`
    #[arg(value_name = "REF|FLAGS", allow_hyphen_values = true)]
    words: Vec<OsString>,
}

#[derive(clap::Args)]
pub struct ArgsWithCommand {
    #[command(flatten)]
    request: Args,
    /// The command and its arguments, which end the line. The default is $SHELL
    #[arg(short, long, num_args = 1.., allow_hyphen_values = true)]
    command: Vec<OsString>,
}

/// A shell that is ready to be entered.
struct Loaded {
    /// Sets it up, and runs its hook.
    script: Script,
    /// The bash that it was built with.
    bash: Option<PathBuf>,
}

pub fn print(args: &[OsString]) -> Result<ExitCode> {
    let result = parse("print-dev-env", args).and_then(|line| {
        ensure!(
            line.command.is_none(),
            "print-dev-env runs no command: `nixkeep develop` does"
        );
        util::print(load(&line, Hook::RunOrFail)?.script.as_bytes())
    });
    // `eval "$(…)"` would succeed with no output.
    if result.is_err() && !io::stdout().is_terminal() {
        util::print("false\n").best_effort("pass the failure on to eval");
    }
    result.map(|()| ExitCode::SUCCESS)
}

/// Exits after `--help`.
fn parse(verb: &str, args: &[OsString]) -> Result<CommandLine> {
    let line = CommandLine::parse(args, &project::here()?)?;
    if line.wants_help {
        super::parse(&["nixkeep", verb, "--help"].map(OsString::from));
    }
    Ok(line)
}

fn load(line: &CommandLine, hook: Hook) -> Result<Loaded> {
    let here = &line.here;
    log::speak_without_direnv();
    loader::undo_projects();
    let shell = Direct::new(&line.words, here)?.fresh_shell(line.is_forced)?;
    let environment = Environment::read(&shell.environment)?;
    let mut script = Script::default();
    DevShell::new(&environment, here, &shell.redirects, &shell.dialect).render(
        &mut script,
        &shell.environment,
        &|name| std::env::var_os(name),
        hook,
    );
    crate::personal::keep_wrappers_first(&mut script);
    let bash = ["BASH", "builder"].map(|name| environment.scalar(name));
    let bash = bash.into_iter().flatten().find(|it| it.ends_with("/bash"));
    Ok(Loaded {
        script,
        bash: bash.map(PathBuf::from),
    })
}

/// Replaces this process with a bash, which sets up the shell and replaces itself with the command.
/// So nothing stands between the caller and the command.
pub fn run(args: &[OsString]) -> Result<ExitCode> {
    let line = parse("develop", args)?;
    let users_shell = util::variable("SHELL").unwrap_or("bash".into());
    let command = line.command.clone().unwrap_or(vec![users_shell.into()]);
    ensure!(!command.is_empty(), "-c needs a command");
    let ignored = signals::Ignored::now();
    let callers_variables = LOADER_VARIABLES.map(|name| (name, std::env::var_os(name)));
    let Loaded { script, bash } = load(&line, Hook::RunBeforeExec)?;

    let mut file = nameless_file().context("cannot make a temporary file")?;
    file.write_all(script.as_bytes())?;
    file.rewind()?;
    rustix::io::fcntl_setfd(&file, FdFlags::empty())?;

    let mut starter = Command::new(find_bash(bash)?);
    starter.args(["--norc", "-c", &starter_code(file.as_raw_fd()), "nixkeep"]);
    starter.args(command);
    for (name, value) in callers_variables {
        loader::set(name, value);
    }
    if interrupt::was_asked() {
        return Err(Interrupted.into());
    }
    ignored.restore();
    Err(process::exec(&mut starter))
}

/// For the script, which may be too long for an argument, and is not for other users to see.
fn nameless_file() -> io::Result<File> {
    #[cfg(target_os = "linux")]
    if let Ok(file) = rustix::fs::memfd_create("nixkeep", rustix::fs::MemfdFlags::empty()) {
        return Ok(file.into());
    }
    Ok(util::files::temporary()?.into_file())
}

/// The script is on the descriptor `number`, and the command is in the arguments.
fn starter_code(number: i32) -> String {
    format!(
        r#"_nixkeep_code=$(</dev/fd/{number}) _nixkeep_folder=$PWD
exec {number}<&-
_nixkeep_enter() {{ eval "$_nixkeep_code"; }}
_nixkeep_enter
_nixkeep_status=$?
((_nixkeep_status == 0)) || builtin exit "$_nixkeep_status"
[[ $PWD == "$_nixkeep_folder" ]] || builtin cd -- "$_nixkeep_folder" || builtin exit
if [[ $1 != */* ]] && ! builtin type -P -- "$1" >/dev/null; then
  builtin echo "nixkeep: there is no program '$1' in the shell" >&2
  builtin exit 127
fi
builtin exec -- "$@""#
    )
}

/// The caller's bash, as under direnv, unless that is the old one that comes with macOS.
fn find_bash(of_shell: Option<PathBuf>) -> Result<PathBuf> {
    let is_too_old = |bash: &PathBuf| cfg!(target_os = "macos") && bash == Path::new("/bin/bash");
    let on_path = util::find_program("bash").filter(|bash| !is_too_old(bash));
    let found = on_path.or(of_shell);
    found.context("cannot find bash: install 4.4 or newer and put it on PATH")
}
