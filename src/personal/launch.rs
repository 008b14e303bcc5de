//! What a wrapper does: fetch a program's lazy variables, then become the program.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};

use super::definitions::{Definitions, LazyVar, Scope, VARIABLE};
use super::{system, wrappers};
use crate::direnv::log;
use crate::shell::Script;

const NOT_FOUND: u8 = 127;
/// What bash reports for the writer in `pass show x | head -1`, which has done its job.
const BROKEN_PIPE: i32 = 141;
const MAX_DEPTH: u32 = 64;

/// Bash that runs `code` in `scope`. The code may be an encrypted module's, so it is no argument.
fn bash(definitions: &Definitions, scope: &Scope, code: &OsStr, name: &str) -> Command {
    const START: &str = r#"eval "unset _NIXKEEP_CODE; $_NIXKEEP_CODE""#;
    let mut text = scope.code();
    text.push(code);
    let mut command = Command::new(definitions.bash.get());
    command.args([
        "--norc",
        "-O",
        "extglob",
        "-O",
        "expand_aliases",
        "-c",
        START,
        name,
    ]);
    command.env("_NIXKEEP_CODE", text);
    command
}

/// Runs a variable's command. If that starts a program that has the variable, such as `gh` in
/// `gh auth token`, the program goes without it. So does `program`, without the later ones.
pub fn value(definitions: &Definitions, var: &LazyVar, program: &str) -> Result<OsString> {
    let mut inner = definitions.clone();
    for later in inner
        .vars
        .iter_mut()
        .skip_while(|other| other.name != var.name)
    {
        later.programs.remove(program);
    }
    inner.vars.retain(|other| other.name != var.name);
    let mut code = OsString::from("set -o pipefail; ");
    code.push(var.command.get());
    let fetch = || {
        let dir = var.dir.get();
        ensure!(
            Path::new(&dir).is_dir(),
            "its folder {} is gone",
            dir.display()
        );
        let mut command = bash(definitions, &var.scope, &code, &var.name);
        command
            .current_dir(&dir)
            .env("PWD", &dir)
            .env(VARIABLE, inner.encode()?);
        let output = system::output(&mut command, None)?;
        let mut value = output.stdout;
        let cut_short = output.status.code() == Some(BROKEN_PIPE) && !value.is_empty();
        ensure!(
            output.status.success() || cut_short,
            "its command failed ({})",
            output.status
        );
        ensure!(
            !value.contains(&0),
            "its command printed a NUL byte, which no variable can hold"
        );
        while value.pop_if(|last| *last == b'\n').is_some() {}
        Ok(OsString::from_vec(value))
    };
    fetch().with_context(|| format!("cannot get {}", var.name))
}

/// Bash that runs an exported function or alias.
fn exported(definitions: &Definitions, name: &str, hides_program: bool) -> Result<Command> {
    ensure!(
        definitions.depth < MAX_DEPTH,
        "the exported command {name} keeps starting itself"
    );
    let mut inner = Definitions {
        depth: definitions.depth + 1,
        ..definitions.clone()
    };
    if hides_program {
        // In `alias ls='ls -l'`, the second `ls` is the program. Its variables are set by then.
        inner.commands.remove(name);
        for var in &mut inner.vars {
            var.programs.remove(name);
        }
    }
    // Bash expands an alias only if it is unquoted, and allows no alias whose name needs quotes.
    let mut call = Script::default();
    match definitions.scope.has_alias(name) {
        true => call.code(name),
        false => call.word(name),
    };
    let call = OsString::from_vec(call.code(" \"$@\"").as_bytes().to_vec());
    let mut command = bash(definitions, &definitions.scope, &call, name);
    command.env(VARIABLE, inner.encode()?);
    Ok(command)
}

pub fn start(name: &str, args: &[OsString]) -> Result<ExitCode> {
    let definitions = Definitions::current()?;
    if std::env::var_os(VARIABLE).is_none() {
        log::raw(format!(
            "nixkeep: {name} lacks its definition, as {VARIABLE} was not passed on"
        ));
    }
    let real = wrappers::real_program(name);
    let mut command = match real {
        _ if definitions.commands.contains(name) => exported(&definitions, name, real.is_some())?,
        Some(real) => Command::new(real),
        None => {
            log::raw(format!("nixkeep: {name}: command not found"));
            return Ok(ExitCode::from(NOT_FOUND));
        }
    };
    // The shim exports this to `use flake` and `use nix`, whose git and nix must fetch no secret.
    if std::env::var_os("_nixkeep_layout").is_none() {
        for var in definitions
            .vars
            .iter()
            .filter(|var| var.programs.contains(name))
        {
            let value = value(&definitions, var, name);
            command.env(
                &var.name,
                value.with_context(|| format!("{name} was not started"))?,
            );
        }
    }
    let error = command.args(args).exec();
    Err(system::cannot_start(&command, &error))
}
