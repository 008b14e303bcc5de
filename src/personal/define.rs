//! `lazy_var` and `export_command`: checks their arguments, and adds them to the definitions.

use std::os::unix::ffi::OsStrExt;

use anyhow::{Context, Result, bail, ensure};

use super::bytes::Text;
use super::call::Call;
use super::definitions::{Definitions, LazyVar};
use super::{trigger, wrappers};
use crate::direnv::packing::Packed;
use crate::shell::{self, Script};

/// While `module load` runs a module, this holds that module's own definitions, for unloading them.
const OWN_DEFINITIONS: &str = "_NIXKEEP_OWN_DEFINITIONS";
const LAZY_VAR_USAGE: &str = "usage: lazy_var NAME 'COMMAND' [--for PROGRAM...]";

/// Reads a call, makes the change `add` for it, and exports the result.
pub fn run(script: &mut Script, add: fn(&mut Definitions, &Call) -> Result<()>) -> Result<()> {
    let Some(call) = Call::read(script)? else {
        return Ok(());
    };
    let with_call = |mut definitions: Definitions| -> Result<Definitions> {
        definitions.bash = call.bash.clone();
        add(&mut definitions, &call)?;
        Ok(definitions)
    };
    wrappers::publish(script, &with_call(Definitions::current()?)?)?;
    if let Some(own) = std::env::var_os(OWN_DEFINITIONS) {
        let own = with_call(Definitions::unpack(&own.to_string_lossy())?)?;
        script.assign(OWN_DEFINITIONS, own.encode()?);
    }
    Ok(())
}

pub fn lazy_var(definitions: &mut Definitions, call: &Call) -> Result<()> {
    // A mistake such as `NAME=secret` must not be echoed.
    let first = String::from_utf8_lossy(call.args.first().context(LAZY_VAR_USAGE)?);
    let name = first.split('=').next().unwrap_or_default();
    ensure!(
        shell::is_variable_name(name),
        "{name:?} is not a variable's name; {LAZY_VAR_USAGE}"
    );
    let args: Vec<&[u8]> = call.args.iter().map(Vec::as_slice).collect();
    let (command, words) = match args.as_slice() {
        [_, command] if name == first && command != b"--for" => (command, &[][..]),
        [_, _, .., b"--for"] => bail!("{name} needs a program after --for"),
        [_, command, b"--for", words @ ..] if name == first => (command, words),
        _ => bail!("{name} needs one quoted command and then --for; {LAZY_VAR_USAGE}"),
    };
    ensure!(
        !command.trim_ascii().is_empty(),
        "the command for {name} is empty"
    );
    call.scope.check_size()?;
    let programs = words
        .iter()
        .filter(|word| **word != b"--for")
        .map(|word| trigger::parse(word))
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

pub fn commands(definitions: &mut Definitions, call: &Call) -> Result<()> {
    for word in &call.args {
        definitions.add_command(wrappers::program_name(word)?);
    }
    definitions.scope.extend(&call.scope);
    definitions.scope.check_size()
}
