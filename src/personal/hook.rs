//! Answers `library.sh` with bash for it to eval.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};

use super::definitions::{Definitions, LazyVar, Scope, Text};
use super::modules::{self, Form, Modules, Name};
use super::{autoload, launch, layout, system, wrappers};
use crate::direnv::log;
use crate::direnv::watches::Watches;
use crate::shell::{self, Script};
use crate::util;

type Words<'a> = &'a [&'a [u8]];

const LAZY_VAR_USAGE: &str = "usage: lazy_var NAME 'COMMAND' --for PROGRAM...";

/// `nixkeep hook personal ARGS…`, which the shim and generated commands call.
pub fn hook(args: &[OsString]) -> Result<ExitCode> {
    let (verb, args) = args.split_first().context("no call given")?;
    let mut script = Script::default();
    let result = match (verb.to_str().unwrap_or_default(), args) {
        ("start", [name, args @ ..]) => return launch::start(&name.to_string_lossy(), args),
        ("library", []) => {
            script.code(include_str!("library.sh"));
            Ok(())
        }
        ("module", [name]) => module(&mut script, &name.to_string_lossy()),
        ("autoload", [dir]) => autoload(&mut script, Path::new(dir)),
        ("envrc", []) => envrc(&mut script),
        ("lazy-var", [bash]) => define(&mut script, bash, lazy_var).context("lazy_var"),
        ("commands", [bash]) => define(&mut script, bash, commands).context("export_command"),
        ("layout", []) => layout::auto(&mut script, &std::env::current_dir()?),
        _ => bail!("unknown call {verb:?}: is the shim from another version of nixkeep?"),
    };
    // What was written so far still runs: the watches let a repair take effect.
    if let Err(error) = result {
        log::error(format!("{error:#}"));
        script.code("return 1\n");
    }
    util::print(script.as_bytes()).map(|()| ExitCode::SUCCESS)
}

/// Sets the locals of `_nixkeep_load_module`.
fn module(script: &mut Script, name: &str) -> Result<()> {
    let (modules, name): (_, Name) = (Modules::open()?, name.parse()?);
    script.call(
        "_nixkeep_watch",
        Form::ALL.map(|form| modules.path(&name, form)),
    );
    let form = modules.form(&name)?;
    let saved = modules
        .text(&name)
        .with_context(|| format!("cannot load module {name}"))?;
    ensure!(
        !saved.contains(&0),
        "module {name} is not text: save it as UTF-8"
    );
    let text = as_unix_text(&saved);
    match form {
        Form::Plain if text == saved => script.assign("_nixkeep_file", modules.path(&name, form)),
        Form::Plain => script.assign("_nixkeep_code", OsStr::from_bytes(&text)),
        Form::Encrypted => script
            .assign("_nixkeep_code", OsStr::from_bytes(&text))
            .code("_nixkeep_secret=1\n"),
    };
    // `[[ -d x ]] && PATH_add x` as the last line gives status 1, and is no failure.
    let text = String::from_utf8_lossy(&text);
    let mut lines = text
        .lines()
        .map(str::trim)
        .filter(|it| !it.is_empty() && !it.starts_with('#'));
    if lines
        .next_back()
        .is_some_and(|last| last.contains("&&") && !last.contains("return"))
    {
        script.code("_nixkeep_good_status=1\n");
    }
    Ok(())
}

/// Bash would take a byte-order mark for a command, and end every value with a carriage return.
fn as_unix_text(text: &[u8]) -> Vec<u8> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let lines: Vec<&[u8]> = text.split(|&byte| byte == b'\n').collect();
    if !lines.first().is_some_and(|first| first.ends_with(b"\r")) {
        return text.to_vec();
    }
    let trimmed = lines
        .iter()
        .map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    trimmed.collect::<Vec<_>>().join(&b'\n')
}

fn autoload(script: &mut Script, dir: &Path) -> Result<()> {
    let file = modules::config_dir()?.join("autoload");
    script.call("_nixkeep_watch", [&file]);
    // An `.envrc` may have moved XDG_CONFIG_HOME before it sources another.
    if file.exists() {
        let (names, complaints) = autoload::modules_for(&modules::read_file(&file)?, dir);
        for complaint in complaints {
            log::error(format!("{}, {complaint}", file.display()));
        }
        script.call(
            "_nixkeep_autoload_modules",
            names.iter().map(Name::to_string),
        );
    }
    Ok(())
}

/// Autoloads for the `.envrc` that is running already. It is the first file that direnv watches.
fn envrc(script: &mut Script) -> Result<()> {
    let watches = Watches::current().unwrap_or_default();
    let first = watches
        .all()
        .first()
        .context("cannot tell which .envrc is loading")?;
    script.call("_nixkeep_autoload_for", [&first.path]);
    Ok(())
}

/// Changes the definitions. The words of the change may be an encrypted module's, so they come on
/// standard input, each ended by a NUL: a count, that many arguments, and then the scope.
fn define(
    script: &mut Script,
    bash: &OsStr,
    change: fn(&mut Definitions, Words, Words) -> Result<()>,
) -> Result<()> {
    let input = system::read_stdin()?;
    let fields: Vec<&[u8]> = input.split(|&byte| byte == 0).collect();
    let split = || {
        let (count, rest) = fields.split_first()?;
        rest.split_at_checked(str::from_utf8(count).ok()?.parse().ok()?)
    };
    let (args, scope) = split().context("its arguments were cut short")?;
    let mut definitions = Definitions::current()?;
    definitions.bash = Text::new(bash.as_bytes());
    change(&mut definitions, args, scope)?;
    wrappers::publish(script, &definitions)
}

fn lazy_var(definitions: &mut Definitions, args: Words, fields: Words) -> Result<()> {
    // A mistake such as `NAME=secret` must not be echoed.
    let first = String::from_utf8_lossy(args.first().context(LAZY_VAR_USAGE)?);
    let name = first.split('=').next().unwrap_or_default();
    ensure!(
        shell::is_variable_name(name),
        "{name:?} is not a variable's name; {LAZY_VAR_USAGE}"
    );
    let (command, programs) = match args {
        [_, command, b"--for", programs @ ..] if name == first => (command, programs),
        _ => bail!("{name} needs one quoted command and then --for; {LAZY_VAR_USAGE}"),
    };
    ensure!(
        !command.trim_ascii().is_empty(),
        "the command for {name} is empty"
    );
    ensure!(
        programs.last().is_some_and(|it| it != b"--for"),
        "{name} needs a program after --for"
    );
    let programs = programs.iter().filter(|word| **word != b"--for");
    let mut scope = Scope::default();
    scope.extend(fields)?;
    definitions.vars.retain(|var| var.name != name);
    definitions.vars.push(LazyVar {
        name: name.to_owned(),
        programs: programs
            .map(|word| wrappers::program_name(word))
            .collect::<Result<_>>()?,
        command: Text::new(command),
        dir: Text::new(std::env::current_dir()?.as_os_str().as_bytes()),
        scope,
    });
    Ok(())
}

fn commands(definitions: &mut Definitions, names: Words, fields: Words) -> Result<()> {
    for name in names {
        let name = wrappers::program_name(name)?;
        definitions.scope.forget(&name);
        definitions.commands.insert(name);
    }
    definitions.scope.extend(fields)
}
