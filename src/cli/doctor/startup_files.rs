//! Reads a shell's startup files and the files that they source. It runs none of them, so it misses
//! a file whose name a command computes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use regex_lite::Regex;

use crate::shell::is_variable_name;
use crate::util::{self, BestEffort, files};

const MAX_FILES: usize = 500;
const MAX_BYTES: u64 = 1 << 20;
/// The words that a file's name may follow. A loop such as `for f in ~/.bashrc.d/*` is one way.
const SOURCING_WORDS: [&str; 4] = ["source", ".", "\\.", "for"];

#[derive(Default)]
pub struct Reader {
    /// The text of each file so far, without comments.
    code: BTreeMap<PathBuf, String>,
    /// The variables that those files set.
    variables: BTreeMap<String, String>,
}

impl Reader {
    /// Reads the files that the shell would expand `word` to, and those that they source.
    pub fn read(&mut self, word: &str) {
        let Some(name) = self.expand(word) else {
            return;
        };
        if !name.starts_with('/') {
            return;
        }
        if Path::new(&name).is_file() {
            self.read_file(name.into());
        } else if let Some(matches) = glob::glob(&name).best_effort("expand a file's name") {
            for file in matches.flatten() {
                self.read_file(file);
            }
        }
    }

    pub fn file_that_matches(&self, pattern: &Regex) -> Option<&Path> {
        let (file, _) = self.code.iter().find(|(_, code)| pattern.is_match(code))?;
        Some(file)
    }

    fn read_file(&mut self, file: PathBuf) {
        if self.code.contains_key(&file) || self.code.len() >= MAX_FILES {
            return;
        }
        let Some(bytes) = files::read(&file, MAX_BYTES).best_effort("read a startup file") else {
            return;
        };
        let text = String::from_utf8_lossy(&bytes);
        let lines: Vec<&str> = text.lines().map(without_comment).collect();
        self.code.insert(file, lines.join("\n"));
        for command in lines.iter().flat_map(|line| line.split([';', '&', '|'])) {
            self.follow(command);
        }
    }

    /// Notes the variables that `command` sets, and reads the files that it sources.
    fn follow(&mut self, command: &str) {
        let unquoted = command.replace(['"', '\''], "");
        let mut is_sourcing = false;
        for word in unquoted.split([' ', '\t', '(', ')']) {
            if is_sourcing {
                self.read(word);
            } else if let Some((name, value)) = word.split_once('=')
                && is_variable_name(name)
                && let Some(value) = self.expand(value)
            {
                self.variables.insert(name.into(), value);
            }
            is_sourcing |= SOURCING_WORDS.contains(&word);
        }
    }

    /// `word` with its `~`, `$NAME`, `${NAME}` and `${NAME:-DEFAULT}` replaced, if all are known.
    pub fn expand(&self, word: &str) -> Option<String> {
        let mut expanded = String::new();
        let mut rest = word;
        if let Some(after_tilde) = word.strip_prefix('~') {
            expanded = self.variable("HOME")?;
            rest = after_tilde;
        }
        while let Some((before, after_dollar)) = rest.split_once('$') {
            let (reference, after) = split_reference(after_dollar)?;
            expanded += before;
            expanded += &match reference.split_once(":-") {
                Some((name, default)) => self.variable(name).or_else(|| self.expand(default))?,
                None => self.variable(reference)?,
            };
            rest = after;
        }
        Some(expanded + rest)
    }

    fn variable(&self, name: &str) -> Option<String> {
        if !is_variable_name(name) {
            return None;
        }
        let assigned = self.variables.get(name).filter(|value| !value.is_empty());
        assigned.cloned().or_else(|| util::variable(name))
    }
}

/// Splits the text after a `$` into what refers to a variable, without braces, and the rest.
fn split_reference(text: &str) -> Option<(&str, &str)> {
    if let Some(in_braces) = text.strip_prefix('{') {
        // A default may have braces of its own, as in `${A:-${B}}`.
        let is_balanced = |inner: &str| inner.matches('{').count() == inner.matches('}').count();
        let mut ends = in_braces.match_indices('}').map(|(at, _)| at);
        let end = ends.find(|end| is_balanced(&in_braces[..*end]))?;
        return Some((&in_braces[..end], &in_braces[end + 1..]));
    }
    let ends_name = |letter: char| !letter.is_ascii_alphanumeric() && letter != '_';
    text.split_at_checked(text.find(ends_name).unwrap_or(text.len()))
}

fn without_comment(line: &str) -> &str {
    if line.trim_start().starts_with('#') {
        return "";
    }
    line.split_once(" #").map_or(line, |(code, _)| code)
}
