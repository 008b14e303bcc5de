//! Answers `library.sh` with bash for it to eval.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use super::modules::{Form, Modules};
use super::name::Name;
use super::{autoload, current_shell, define, launch, layout, offer, text, wrappers};
use crate::direnv::log;
use crate::direnv::watches::Watches;
use crate::shell::Script;
use crate::util;

/// `nixkeep hook personal ARGS…`, which the shim, the wrappers and the completions call.
pub fn hook(args: &[OsString]) -> Result<ExitCode> {
    let (verb, args) = args.split_first().context("no call given")?;
    let mut script = Script::default();
    let result = match (verb.to_str().unwrap_or_default(), args) {
        ("start", [name, args @ ..]) => return launch::start(&name.to_string_lossy(), args),
        ("call", [name, args @ ..]) => return launch::call(&name.to_string_lossy(), args),
        ("enter", [shell]) => return print_entry(&shell.to_string_lossy()),
        ("names", []) => return print_names(),
        ("library", []) => {
            script.code(include_str!("library.sh"));
            Ok(())
        }
        ("module", [name]) => module(&mut script, &name.to_string_lossy()),
        ("autoload", [dir]) => autoload(&mut script, Path::new(dir)),
        ("envrc", []) => envrc(&mut script),
        ("lazy-var", []) => define::run(&mut script, define::lazy_var).context("lazy_var"),
        ("commands", []) => define::run(&mut script, define::commands).context("export_command"),
        ("offer", []) => offer::publish(&mut script),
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

/// Writes what follows a dev shell in the answer to a `use` line. For most users that is nothing.
pub fn after_dev_shell(script: &mut Script) {
    wrappers::keep_first(script);
    offer::request(script);
}

fn print_entry(shell: &str) -> Result<ExitCode> {
    let shell = clap::ValueEnum::from_str(shell, false).map_err(anyhow::Error::msg)?;
    util::print(current_shell::enter(shell)?).map(|()| ExitCode::SUCCESS)
}

fn print_names() -> Result<ExitCode> {
    for name in Modules::open()?.names()? {
        util::print(format!("{name}\n"))?;
    }
    Ok(ExitCode::SUCCESS)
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
    let failure = || format!("cannot load module {name}");
    let saved = modules.text(&name).with_context(failure)?;
    let text = text::decode(&saved).with_context(failure)?;
    if let Some(line) = text::line_with_carriage_return(&text) {
        log::error(format!(
            "module {name}, line {line}: bash takes its closing carriage return for text; \
             save the module with one kind of line end"
        ));
    }
    script.assign("_nixkeep_code", OsStr::from_bytes(&text));
    if form == Form::Encrypted {
        script.code("_nixkeep_secret=1\n");
    } else if text == saved {
        script.assign("_nixkeep_file", modules.path(&name, form));
    }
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

/// Answers with the modules for the `.envrc` in `dir`.
fn autoload(script: &mut Script, dir: &Path) -> Result<()> {
    let path = autoload::path()?;
    script.call("_nixkeep_watch", [&path]);
    // An `.envrc` may have moved XDG_CONFIG_HOME before it sources another.
    if !path.exists() {
        return Ok(());
    }
    let file = autoload::File::read(&path)?;
    for mistake in &file.mistakes {
        log::error(mistake);
    }
    script.array("_nixkeep_answer=", file.modules_for(dir));
    Ok(())
}

/// Answers with the `.envrc` that is running already. It is the first file that direnv watches.
fn envrc(script: &mut Script) -> Result<()> {
    let watches = Watches::current().unwrap_or_default();
    let first = watches
        .all()
        .first()
        .context("cannot tell which .envrc is loading")?;
    script.array("_nixkeep_answer=", [&first.path]);
    Ok(())
}
