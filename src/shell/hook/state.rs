//! Reads what `_nixkeep_describe` in `run.sh` prints about a shell.

use std::collections::BTreeMap;
use std::io::{self, BufRead};

use memchr::memmem;

/// Under each name, the code that bash prints for it.
pub type Definitions<'a> = BTreeMap<&'a [u8], &'a [u8]>;

pub struct State {
    pub folder: Vec<u8>,
    /// XDG_DATA_DIRS, followed by the caller's.
    pub data_dirs: Vec<u8>,
    shopts: Vec<u8>,
    /// The stubs that have fetched their bodies.
    fetched: Vec<u8>,
    variables: Vec<u8>,
    function_names: Vec<u8>,
    functions: Vec<u8>,
    aliases: Vec<u8>,
    pub umask: Vec<u8>,
    limits: Vec<u8>,
}

/// The bytes up to the next NUL.
pub fn read_field(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut field = vec![];
    input.read_until(0, &mut field)?;
    match field.pop() {
        Some(0) => Ok(field),
        _ => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}

impl State {
    pub fn read(input: &mut impl BufRead) -> io::Result<Self> {
        Ok(Self {
            folder: read_field(input)?,
            data_dirs: read_field(input)?,
            shopts: read_field(input)?,
            fetched: read_field(input)?,
            variables: read_field(input)?,
            function_names: read_field(input)?,
            functions: read_field(input)?,
            aliases: read_field(input)?,
            umask: read_field(input)?,
            limits: read_field(input)?,
        })
    }

    /// The options of `shopt` that are on.
    pub fn shopts(&self) -> Definitions<'_> {
        let names = self.shopts.split(|&byte| byte == b':');
        names.map(|name| (name, name)).collect()
    }

    pub fn has_fetched(&self, function: &[u8]) -> bool {
        let mut names = self.fetched.split(u8::is_ascii_whitespace);
        names.any(|name| name == function)
    }

    /// Each is `-ATTRIBUTES NAME=VALUE`, or `-ATTRIBUTES NAME`.
    pub fn variables(&self) -> Definitions<'_> {
        let commands = commands(&self.variables).into_iter();
        let declarations = commands.filter_map(|command| command.strip_prefix(b"declare "));
        declarations.map(|it| (declared_name(it), it)).collect()
    }

    /// Each is `NAME=VALUE`.
    pub fn aliases(&self) -> Definitions<'_> {
        let mut aliases = Definitions::new();
        for command in commands(&self.aliases) {
            let alias = command.strip_prefix(b"alias ").unwrap_or(command);
            let alias = alias.strip_prefix(b"-- ").unwrap_or(alias);
            aliases.insert(before(alias, b'='), alias);
        }
        aliases
    }

    /// Each is `NAME () { BODY }`, and a line for its attributes if it has any.
    pub fn functions(&self) -> Definitions<'_> {
        let mut functions = Definitions::new();
        let mut rest = self.functions.as_slice();
        // Both lists are in the same order. Each function ends where the next begins.
        for line in self.function_names.rsplit(|&byte| byte == b'\n') {
            let name = line.rsplit(|&byte| byte == b' ').next().unwrap_or(line);
            if name.is_empty() {
                continue;
            }
            let head = [name, b" () \n"].concat();
            let starts_line = |&at: &usize| {
                let before = rest[..at].strip_suffix(b"function ");
                matches!(before.unwrap_or(&rest[..at]), [] | [.., b'\n'])
            };
            if let Some(start) = memmem::rfind_iter(rest, &head).find(starts_line) {
                functions.insert(name, &rest[start..]);
                rest = &rest[..start];
                rest = rest.strip_suffix(b"function ").unwrap_or(rest);
            }
        }
        functions
    }

    /// The values of `ulimit`, under their flags. A line reads `open files (-n) 1024`.
    pub fn limits(&self) -> Definitions<'_> {
        let mut limits = Definitions::new();
        for line in self.limits.split(|&byte| byte == b'\n') {
            if let Some(end) = memmem::rfind(line, b") ").filter(|&end| end >= 2) {
                limits.insert(&line[end - 2..end], &line[end + 2..]);
            }
        }
        limits
    }
}

fn before(text: &[u8], end: u8) -> &[u8] {
    text.split(|&byte| byte == end).next().unwrap_or(text)
}

/// The `-ATTRIBUTES` of one of `State::variables`.
pub fn attributes(declaration: &[u8]) -> &[u8] {
    before(declaration, b' ')
}

fn declared_name(declaration: &[u8]) -> &[u8] {
    let rest = declaration.get(attributes(declaration).len() + 1..);
    before(rest.unwrap_or_default(), b'=')
}

/// Splits `code` at the ends of lines that are outside of `"…"`, `'…'` and `$'…'`.
fn commands(code: &[u8]) -> Vec<&[u8]> {
    let mut commands = vec![];
    let (mut start, mut at) = (0, 0);
    let mut open_quote = None;
    let mut has_escapes = true;
    while let Some(&byte) = code.get(at) {
        match (open_quote, byte) {
            (_, b'\\') if has_escapes => at += 1,
            (None, b'\n') => {
                commands.push(&code[start..at]);
                start = at + 1;
            }
            (None, b'"' | b'\'') => {
                open_quote = Some(byte);
                has_escapes = byte == b'"' || code[..at].ends_with(b"$");
            }
            (Some(quote), _) if byte == quote => (open_quote, has_escapes) = (None, true),
            _ => {}
        }
        at += 1;
    }
    commands
}
