//! `lazy_var` and `export_command`: checks their arguments, and adds them to the definitions.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Context, Result, bail, ensure};

use super::definitions::{Definitions, LazyVar, Scope};
use super::packed::Text;
use super::wrappers;
use crate::shell::{self, Script};
use crate::util;

/// While `module load` runs a module, this holds that module's own definitions, for unloading them.
const OWN_DEFINITIONS: &str = "_NIXKEEP_OWN_DEFINITIONS";
const LAZY_VAR_USAGE: &str = "usage: lazy_var NAME 'COMMAND' --for PROGRAM...";

/// One call of `lazy_var` or `export_command`.
struct Call<'a> {
    args: Vec<&'a [u8]>,
    /// The aliases, functions and variables that its code needs.
    scope: Scope,
}

impl<'a> Call<'a> {
    /// The words may be an encrypted module's, so they come on standard input, each ended by a NUL:
    /// a count, that many arguments, and then the scope's keys and definitions in turn.
    fn parse(input: &'a [u8]) -> Option<Self> {
        let fields: Vec<&[u8]> = input.split(|&byte| byte == 0).collect();
        let (count, rest) = fields.split_first()?;
        let count = str::from_utf8(count).ok()?.parse().ok()?;
        let (args, scope) = rest.split_at_checked(count)?;
        Some(Self {
            args: args.to_vec(),
            scope: Scope::from_pairs(scope.as_chunks().0),
        })
    }
}

pub fn lazy_var(script: &mut Script, bash: &OsStr) -> Result<()> {
    define(script, bash, add_lazy_var).context("lazy_var")
}

pub fn export_command(script: &mut Script, bash: &OsStr) -> Result<()> {
    define(script, bash, add_commands).context("export_command")
}

fn define(
    script: &mut Script,
    bash: &OsStr,
    add: fn(&mut Definitions, &Call) -> Result<()>,
) -> Result<()> {
    let input = util::read_stdin()?;
    let call = Call::parse(&input).context("its arguments were cut short")?;
    let with_call = |mut definitions: Definitions| -> Result<Definitions> {
        definitions.bash = Text::new(bash.as_bytes());
        add(&mut definitions, &call)?;
        Ok(definitions)
    };
    wrappers::publish(script, &with_call(Definitions::current()?)?)?;
    if let Some(own) = std::env::var_os(OWN_DEFINITIONS) {
        let own = with_call(Definitions::decode(&own)?)?;
        script.assign(OWN_DEFINITIONS, own.encode()?);
    }
    Ok(())
}

fn add_lazy_var(definitions: &mut Definitions, call: &Call) -> Result<()> {
    // A mistake such as `NAME=secret` must not be echoed.
    let first = String::from_utf8_lossy(call.args.first().context(LAZY_VAR_USAGE)?);
    let name = first.split('=').next().unwrap_or_default();
    ensure!(
        shell::is_variable_name(name),
        "{name:?} is not a variable's name; {LAZY_VAR_USAGE}"
    );
    let (command, words) = match call.args.as_slice() {
        [_, command, b"--for", words @ ..] if name == first => (command, words),
        _ => bail!("{name} needs one quoted command and then --for; {LAZY_VAR_USAGE}"),
    };
    ensure!(
        !command.trim_ascii().is_empty(),
        "the command for {name} is empty"
    );
    ensure!(
        words.last().is_some_and(|word| word != b"--for"),
        "{name} needs a program after --for"
    );
    call.scope.check_size()?;
    let programs = words
        .iter()
        .filter(|word| **word != b"--for")
        .map(|word| wrappers::program_name(word))
        .collect::<Result<_>>()?;
    definitions.add_var(LazyVar {
        name: name.to_owned(),
        programs,
        command: Text::new(command),
        dir: Text::new(std::env::current_dir()?.as_os_str().as_bytes()),
        scope: call.scope.clone(),
    });
    Ok(())
}

fn add_commands(definitions: &mut Definitions, call: &Call) -> Result<()> {
    for word in &call.args {
        definitions.add_command(wrappers::program_name(word)?);
    }
    definitions.scope.extend(&call.scope);
    definitions.scope.check_size()
}
