//! Writes the code that bash, zsh or fish evals. Names and values enter it only quoted.
//! The functions that it calls are in `shells/`.

use shell_quote::{Bash, Fish};

use super::shell::Shell;
use crate::personal::bytes::Text;
use crate::personal::offer::Aliases;
use crate::util::Digest;

pub struct Code {
    pub shell: Shell,
    text: String,
}

impl Code {
    pub fn new(shell: Shell) -> Self {
        Self {
            shell,
            text: String::new(),
        }
    }

    /// Appends code as it is.
    pub fn code(&mut self, code: &str) -> &mut Self {
        self.text += code;
        self
    }

    /// Appends one word that stays text. It is ASCII, as other bytes are escaped.
    pub fn word(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        let quoted = match self.shell {
            Shell::Bash | Shell::Zsh => Bash::quote_vec(text.as_ref()),
            Shell::Fish => Fish::quote_vec(text.as_ref()),
        };
        self.code(&String::from_utf8_lossy(&quoted))
    }

    /// Appends a line that runs `command` (code) with `words` as its arguments.
    pub fn call(&mut self, command: &str, words: impl IntoIterator<Item = impl AsRef<[u8]>>) {
        self.code(command);
        for word in words {
            self.code(" ").word(word);
        }
        self.code("\n");
    }

    /// Exports the variable `name`, or unsets it if there is no value.
    pub fn set_variable(&mut self, name: &str, value: Option<&Text>) {
        // Fish splits the value of PATH and its like at the colons by itself.
        self.code(&match (self.shell, value) {
            (Shell::Fish, Some(_)) => format!("set -gx {name} "),
            (Shell::Fish, None) => format!("set -e -g {name}"),
            (_, Some(_)) => format!("export {name}="),
            (_, None) => format!("unset {name}"),
        });
        if let Some(value) = value {
            self.word(value.to_bytes());
        }
        self.code("\n");
    }

    /// Defines the functions that hide a name and bring it back.
    pub fn define_names_library(&mut self) {
        self.code(match self.shell {
            Shell::Bash => include_str!("shells/names.sh"),
            Shell::Zsh => include_str!("shells/names.zsh"),
            Shell::Fish => include_str!("shells/names.fish"),
        });
    }

    /// Takes the shell from the modules' aliases `old` to `new`.
    pub fn change_aliases(&mut self, old: &Aliases, new: &Aliases) {
        for (name, text) in old {
            if new.get(name) != Some(text) {
                self.on_name("_nixkeep_restore", "alias", name).code("\n");
            }
        }
        // This also serves a child shell, which inherits the variables but no alias.
        for (name, text) in new {
            self.on_name("_nixkeep_hide", "alias", name).code(" && ");
            self.alias(name, text);
        }
    }

    pub fn alias(&mut self, name: &str, text: &Text) {
        self.call("_nixkeep_alias", [name.as_bytes(), &text.to_bytes()]);
    }

    /// Frees `name` for the loaded project, until the shell leaves it.
    pub fn claim(&mut self, kind: &str, name: &str) {
        self.on_name("_nixkeep_claim", kind, name).code("\n");
    }

    /// nixkeep cannot see a shell's definitions, so the shell itself keeps a hidden one, in a variable
    /// that is named here. `v1` is the format's version.
    fn on_name(&mut self, command: &str, kind: &str, name: &str) -> &mut Self {
        // In fish, an alias is a function.
        let kind = match (self.shell, kind) {
            (Shell::Fish, "function") => "alias",
            _ => kind,
        };
        let slot = format!("_nixkeep_{kind}_v1_{}", Digest::of([name]).short());
        self.code(&format!("{command} {slot} {kind} ")).word(name)
    }

    pub fn finish(self) -> String {
        // The last command's status is that of the whole `eval`.
        self.text + "true\n"
    }
}
