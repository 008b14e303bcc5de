//! Answers `library.sh` with bash for it to eval.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};

use super::modules::{self, Form, Modules};
use super::name::Name;
use super::{autoload, define, launch, layout};
use crate::direnv::log;
use crate::direnv::watches::Watches;
use crate::shell::Script;
use crate::util;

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
        ("lazy-var", [bash]) => define::lazy_var(&mut script, bash),
        ("commands", [bash]) => define::export_command(&mut script, bash),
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
    let modules = Modules::open()?;
    let name: Name = name.parse()?;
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
    if ends_with_a_test(&text) {
        script.code("_nixkeep_good_status=1\n");
    }
    Ok(())
}

/// Whether the last line is like `[[ -d x ]] && PATH_add x`, whose status of 1 is no failure.
fn ends_with_a_test(code: &[u8]) -> bool {
    let code = String::from_utf8_lossy(code);
    let mut lines = code.lines().map(str::trim);
    let last = lines.rfind(|line| !line.is_empty() && !line.starts_with('#'));
    last.is_some_and(|line| line.contains("&&") && !line.contains("return"))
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
