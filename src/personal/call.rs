//! One call of `_nixkeep_publish` in `library.sh`: its arguments, and what its shell has defined.
//! These may be an encrypted module's, so they come on standard input.

use std::io::{self, BufRead};

use anyhow::{Context, Result};

use super::bytes::Text;
use super::scope::{Kind, Scope};
use crate::shell::{self, Script, State};

/// What bash keeps for itself, beside the names that start with BASH.
const BASHS_VARIABLES: [&str; 5] = ["_", "FUNCNAME", "IFS", "PIPESTATUS", "REPLY"];
/// The body of a dev shell's function is a call of this until the function is first used.
const STUB: &str = "_nixkeep_stub";

pub struct Call {
    /// The bash that runs the `.envrc`.
    pub bash: Text,
    pub args: Vec<Vec<u8>>,
    /// The aliases, functions and unexported variables that the call's code needs.
    pub scope: Scope,
}

impl Call {
    /// `None` if the code needs functions that are still stubs. `script` then fetches their bodies, and
    /// the shell calls again.
    pub fn read(script: &mut Script) -> Result<Option<Self>> {
        let call = Self::parse(&mut io::stdin().lock()).context("its arguments were cut short")?;
        let mut is_complete = true;
        for (name, code) in call.scope.all(Kind::Function) {
            let code = code.to_string_lossy();
            let first_word = code
                .lines()
                .nth(2)
                .and_then(|it| it.split_whitespace().next());
            if let Some(stub) = first_word.filter(|word| word.starts_with(STUB)) {
                script
                    .code("_nixkeep_only=")
                    .word(name)
                    .code(" ")
                    .word(stub);
                script.code(" || return\n_nixkeep_call_again=1\n");
                is_complete = false;
            }
        }
        Ok(is_complete.then_some(call))
    }

    fn parse(input: &mut impl BufRead) -> Result<Self> {
        let bash = Text::new(shell::read_field(input)?);
        let code = shell::read_field(input)?;
        let count: usize = String::from_utf8(shell::read_field(input)?)?.parse()?;
        let args = (0..count).map(|_| shell::read_field(input));
        let args = args.collect::<io::Result<_>>()?;
        let scope = whole_scope(&State::read(input)?).part_for(&String::from_utf8_lossy(&code));
        Ok(Self { bash, args, scope })
    }
}

fn whole_scope(state: &State) -> Scope {
    let mut scope = Scope::default();
    let mut add = |kind, name: &[u8], code: &[&[u8]]| {
        if !name.starts_with(b"_nixkeep_") {
            scope.insert(kind, &String::from_utf8_lossy(name), &code.concat());
        }
    };
    for (name, alias) in state.aliases() {
        add(Kind::Alias, name, &[b"alias -- ", alias]);
    }
    for (name, function) in state.functions() {
        // After the keyword, the name is not taken for an alias.
        add(
            Kind::Function,
            name,
            &[b"function ", without_attributes(function)],
        );
    }
    for (name, declaration) in state.variables() {
        let attributes = shell::attributes(declaration);
        // direnv carries an exported variable, unless it is an array.
        let is_array = attributes.contains(&b'a') || attributes.contains(&b'A');
        let is_carried = attributes.contains(&b'x') && !is_array;
        if !is_carried && is_users_variable(&String::from_utf8_lossy(name)) {
            // What the caller or bash itself has set stays.
            let code = [
                b"declare -p ",
                name,
                b" &>/dev/null || declare ",
                declaration,
            ];
            add(Kind::Variable, name, &code);
        }
    }
    scope
}

/// After `local -`, bash also lists a variable named `-`.
fn is_users_variable(name: &str) -> bool {
    shell::is_variable_name(name) && !name.starts_with("BASH") && !BASHS_VARIABLES.contains(&name)
}

/// Bash follows an exported function with a line such as `declare -fx NAME`.
fn without_attributes(function: &[u8]) -> &[u8] {
    let function = function.trim_ascii_end();
    match function.iter().rposition(|&byte| byte == b'\n') {
        Some(end) if function[end..].starts_with(b"\ndeclare -f") => &function[..end],
        _ => function,
    }
}
