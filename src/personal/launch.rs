//! What a wrapper does: fetch a program's lazy variables, then become the program.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Result, ensure};

use super::bytes::Text;
use super::definitions::{Definitions, LazyVar};
use super::offer::Offer;
use super::scope::{Kind, Scope};
use super::{trigger, wrappers};
use crate::direnv::log;
use crate::direnv::packing::Packed;
use crate::shell::Script;
use crate::util::process::{self, Input};

const NOT_FOUND: u8 = 127;
/// What bash reports for the writer in `pass show x | head -1`, which has done its job.
const BROKEN_PIPE: i32 = 141;
const MAX_DEPTH: u32 = 64;

/// Bash that runs `code` in `scope`. The code may be an encrypted module's, so it is no argument.
fn bash(program: &Text, scope: &Scope, code: &OsStr, name: &str) -> Command {
    const START: &str = r#"eval "unset _NIXKEEP_CODE; $_NIXKEEP_CODE""#;
    let mut text = scope.code();
    text.push(code);
    let mut command = Command::new(program.to_os_string());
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

/// Runs a variable's command, on behalf of `program` if one is starting.
///
/// The command may itself start programs, as `gh auth token` starts `gh`. So that this ends, none of
/// them gets this variable, and `program` gets none that was defined after it.
pub fn value(definitions: &Definitions, var: &LazyVar, program: Option<&str>) -> Result<OsString> {
    let mut inner = definitions.clone();
    if let Some(program) = program {
        let vars = inner.vars.iter_mut();
        for later in vars.skip_while(|other| other.name != var.name) {
            later
                .programs
                .retain(|other| !trigger::is_about(other, program));
        }
    }
    inner.vars.retain(|other| other.name != var.name);
    fetch(&inner, var).with_context(|| format!("cannot get {}", var.name))
}

/// What the command of `var` prints, when the programs that it starts see `definitions`.
fn fetch(definitions: &Definitions, var: &LazyVar) -> Result<OsString> {
    let dir = var.dir.to_os_string();
    ensure!(
        Path::new(&dir).is_dir(),
        "its folder {} is gone",
        dir.display()
    );
    let mut code = OsString::from("set -o pipefail; ");
    code.push(var.command.to_os_string());
    let mut command = bash(&definitions.bash, &var.scope, &code, &var.name);
    command
        .current_dir(&dir)
        .env("PWD", &dir)
        .env(Definitions::VARIABLE, definitions.encode()?)
        .stderr(Stdio::inherit());
    let output = process::run(&mut command, Input::Terminal)?;

    let mut value = output.stdout;
    let was_cut_short = output.status.code() == Some(BROKEN_PIPE) && !value.is_empty();
    ensure!(
        output.status.success() || was_cut_short,
        "its command failed ({})",
        output.status
    );
    ensure!(
        !value.contains(&0),
        "its command printed a NUL byte, which no variable can hold"
    );
    while value.ends_with(b"\n") {
        value.pop();
    }
    Ok(OsString::from_vec(value))
}

/// Bash that runs an exported function or alias.
fn exported(definitions: &Definitions, name: &str) -> Result<Command> {
    ensure!(
        definitions.depth < MAX_DEPTH,
        "the exported command {name} keeps starting itself"
    );
    let mut inner = Definitions {
        depth: definitions.depth + 1,
        ..definitions.clone()
    };
    if wrappers::real_program(name).is_some() {
        // In `alias ls='ls -l'`, the second `ls` is the program. Its variables are set by then.
        inner.commands.remove(name);
        for var in &mut inner.vars {
            var.programs.retain(|other| !trigger::is_about(other, name));
        }
    }
    let mut command = calling(&definitions.bash, &definitions.scope, name);
    command.env(Definitions::VARIABLE, inner.encode()?);
    Ok(command)
}

/// Bash that runs the alias or function `name` of `scope`, with the arguments that the caller adds.
fn calling(program: &Text, scope: &Scope, name: &str) -> Command {
    // Bash expands an alias only if it is unquoted, and allows no alias whose name needs quotes.
    let mut call = Script::default();
    if scope.get(Kind::Alias, name).is_some() {
        call.code(name);
    } else {
        call.word(name);
    }
    call.code(" \"$@\"");
    bash(program, scope, OsStr::from_bytes(call.as_bytes()), name)
}

/// Becomes the alias or function `name` that the loaded project offers.
pub fn call(name: &str, args: &[OsString]) -> Result<ExitCode> {
    let offer = Offer::current()?;
    ensure!(
        offer.names().contains(name),
        "{name} has gone with its project"
    );
    let scope = offer.scope.part_for(name);
    scope.check_size()?;
    let mut command = calling(&offer.bash, &scope, name);
    // A program of the same name gets its variables from its wrapper.
    if wrappers::real_program(name).is_none() {
        add_values(&mut command, &Definitions::current()?, name, args)?;
    }
    Err(process::exec(command.args(args)))
}

/// Becomes the exported command or real program `name`.
pub fn start(name: &str, args: &[OsString]) -> Result<ExitCode> {
    let definitions = Definitions::current()?;
    if std::env::var_os(Definitions::VARIABLE).is_none() {
        log::raw(format!(
            "nixkeep: {name} lacks its definition, as {} was not passed on",
            Definitions::VARIABLE
        ));
    }
    let mut command = if definitions.commands.contains(name) {
        exported(&definitions, name)?
    } else if let Some(real) = wrappers::real_program(name) {
        Command::new(real)
    } else {
        log::raw(format!("nixkeep: {name}: command not found"));
        return Ok(ExitCode::from(NOT_FOUND));
    };
    // The git and nix that `use flake` and `use nix` start must fetch no secret.
    let is_inside_use = crate::direnv::shim().layout.is_some();
    if !is_inside_use {
        add_values(&mut command, &definitions, name, args)?;
    }
    Err(process::exec(command.args(args)))
}

/// Gives `command` the lazy variables that are for starting `name` with `args`.
fn add_values(
    command: &mut Command,
    definitions: &Definitions,
    name: &str,
    args: &[OsString],
) -> Result<()> {
    for var in &definitions.vars {
        if var
            .programs
            .iter()
            .any(|it| trigger::matches(it, name, args))
        {
            let value = value(definitions, var, Some(name))
                .with_context(|| format!("{name} was not started"))?;
            command.env(&var.name, value);
        }
    }
    Ok(())
}
