//! Writes the code that bash, zsh or fish evals. Values and aliases enter it only quoted.

use std::collections::BTreeMap;

use shell_quote::{Bash, Fish};

use super::shell::Shell;
use crate::personal::packed::Text;
use crate::util::Digest;

/// Each alias's name and what it stands for.
pub type Aliases = BTreeMap<String, Text>;

pub struct Code {
    shell: Shell,
    lines: Vec<String>,
}

impl Code {
    pub fn new(shell: Shell) -> Self {
        Self {
            shell,
            lines: Vec::new(),
        }
    }

    /// Exports the variable `name`, or unsets it if there is no value.
    pub fn set_variable(&mut self, name: &str, value: Option<&Text>) {
        // Fish splits the value of PATH and its like at the colons by itself.
        let start = match (self.shell, value) {
            (Shell::Fish, Some(_)) => format!("set -gx {name} "),
            (Shell::Fish, None) => format!("set -e -g {name}"),
            (_, Some(_)) => format!("export {name}="),
            (_, None) => format!("unset {name}"),
        };
        let value = value.map(|value| self.quote(&value.to_bytes()));
        self.line(start + &value.unwrap_or_default());
    }

    /// Takes the shell from the modules' aliases `old` to `new`.
    pub fn change_aliases(&mut self, old: &Aliases, new: &Aliases) {
        for name in old.keys() {
            if !new.contains_key(name) {
                self.restore_alias(name);
            }
        }
        for (name, text) in new {
            let define = self.alias_definition(name, text);
            // This also serves a child shell, which inherits the variables but no alias.
            self.define_alias_once(name, &define);
            if old.get(name).is_some_and(|old_text| old_text != text) {
                self.line(define);
            }
        }
    }

    pub fn finish(mut self) -> String {
        // The last command's status is that of the whole `eval`.
        self.line("true\n".into());
        self.lines.join("\n")
    }

    fn alias_definition(&self, name: &str, text: &Text) -> String {
        let name = self.quote(name.as_bytes());
        let text = self.quote(&text.to_bytes());
        match self.shell {
            Shell::Bash | Shell::Zsh => format!("alias -- {name}={text}"),
            Shell::Fish => format!("alias -- {name} {text}"),
        }
    }

    /// Saves the user's own alias `name` and runs `define`, unless that has been done.
    fn define_alias_once(&mut self, name: &str, define: &str) {
        let saved = saved_alias_variable(name);
        let name = self.quote(name.as_bytes());
        let print = match self.shell {
            Shell::Bash => format!("alias -- {name} 2>/dev/null"),
            Shell::Zsh => format!("alias -L -- {name}"),
            Shell::Fish => format!("functions -- {name} | string collect"),
        };
        self.line(match self.shell {
            Shell::Fish => {
                format!("if not set -q {saved}; set -g {saved} ({print}); {define}; end")
            }
            _ => {
                format!("if [[ -z ${{{saved}+set}} ]]; then {saved}=$({print}) || :; {define}; fi")
            }
        });
    }

    /// Removes a module's alias `name`, and brings back the one that it hid.
    fn restore_alias(&mut self, name: &str) {
        let saved = saved_alias_variable(name);
        let name = self.quote(name.as_bytes());
        self.line(match self.shell {
            Shell::Fish => format!(
                "if set -q {saved}; functions -e -- {name}; \
                 printf '%s\\n' ${saved} | source; set -e -g {saved}; end"
            ),
            _ => format!(
                "if [[ -n ${{{saved}+set}} ]]; then unalias -- {name} 2>/dev/null || :; \
                 eval \"${saved}\"; unset {saved}; fi"
            ),
        });
    }

    /// One word that stays text. It is ASCII, as other bytes are escaped.
    fn quote(&self, text: &[u8]) -> String {
        let quoted = match self.shell {
            Shell::Bash | Shell::Zsh => Bash::quote_vec(text),
            Shell::Fish => Fish::quote_vec(text),
        };
        String::from_utf8_lossy(&quoted).into_owned()
    }

    fn line(&mut self, code: String) {
        self.lines.push(code);
    }
}

/// The shell variable that holds the code of the user's own alias `name`, while a module hides it.
/// nixkeep cannot see a shell's aliases, so the shell keeps this itself. `v1` is the format's version.
fn saved_alias_variable(name: &str) -> String {
    format!("_nixkeep_alias_v1_{}", Digest::of([name]).short())
}
