//! Writes bash. Text from elsewhere enters a script only through `word` and `assign`, which quote it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use shell_quote::Bash;

/// Bash source under construction.
#[derive(Default)]
pub struct Script(Vec<u8>);

impl Script {
    /// Appends code as it is.
    pub fn code(&mut self, code: &str) -> &mut Self {
        self.0.extend_from_slice(code.as_bytes());
        self
    }

    /// Appends code that bash itself has printed.
    pub fn printed(&mut self, code: &[u8]) -> &mut Self {
        self.0.extend_from_slice(code);
        self
    }

    /// Appends `text` as one word that stays text.
    pub fn word(&mut self, text: impl AsRef<OsStr>) -> &mut Self {
        Bash::quote_into_vec(text.as_ref().as_bytes(), &mut self.0);
        self
    }

    /// Appends a line that runs `command` (code) with `words` as its arguments.
    pub fn call(
        &mut self,
        command: &str,
        words: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> &mut Self {
        self.code(command);
        for word in words {
            self.code(" ").word(word);
        }
        self.code("\n")
    }

    /// Appends `assignment` (code, such as `list+=`) with `words` as the array's elements.
    pub fn array(
        &mut self,
        assignment: &str,
        words: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> &mut Self {
        self.code(assignment).code("(");
        for word in words {
            self.word(word).code(" ");
        }
        self.code(")\n")
    }

    /// Appends `name=value`. The caller vouches for `name`: see `is_variable_name`.
    pub fn assign(&mut self, name: &str, value: impl AsRef<OsStr>) -> &mut Self {
        self.code(name).code("=").word(value).code("\n")
    }

    pub fn export(&mut self, name: &str, value: impl AsRef<OsStr>) -> &mut Self {
        self.code("export ").assign(name, value)
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

pub fn is_variable_name(name: &str) -> bool {
    let starts_well = name.starts_with(|first: char| !first.is_ascii_digit());
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    starts_well && name.bytes().all(is_allowed)
}

pub fn is_function_name(name: &str) -> bool {
    let allowed = |letter: char| letter.is_alphanumeric() || "_-.:+@/,%^".contains(letter);
    !name.is_empty() && name.chars().all(allowed)
}
