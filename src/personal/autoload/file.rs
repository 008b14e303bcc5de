//! Reads the autoload file: lines of `MODULE [FOLDER-OR-GLOB]`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::place::{self, Place};
use crate::personal::name::Name;
use crate::personal::{modules, text};

/// Where the autoload file is, if the user has one.
pub fn path() -> Result<PathBuf> {
    Ok(modules::config_dir()?.join("autoload"))
}

#[derive(Default)]
pub struct File {
    pub lines: Vec<Line>,
    /// For each line that cannot be understood, its place in the file and what is wrong.
    pub mistakes: Vec<String>,
}

pub struct Line {
    pub number: usize,
    pub module: Name,
    pub place: Place,
}

impl File {
    pub fn read(path: &Path) -> Result<Self> {
        let saved = modules::read_file(path)?;
        let text =
            text::decode(&saved).with_context(|| format!("cannot read {}", path.display()))?;
        let text = String::from_utf8_lossy(&text);
        // No line of this file has a use for a carriage return, so each one ends a line.
        let lines = text.lines().flat_map(|line| line.split('\r'));

        let mut file = Self::default();
        for (number, line) in (1..).zip(lines) {
            let line = line.trim();
            if is_blank_or_comment(line) {
                continue;
            }
            match parse_line(number, line) {
                Ok(line) => file.lines.push(line),
                Err(error) => {
                    let mistake = format!("{}, line {number}: {error:#}", path.display());
                    file.mistakes.push(mistake);
                }
            }
        }
        Ok(file)
    }

    /// The modules for the `.envrc` in `dir`. Closer lines load later, so that their values win.
    pub fn modules_for(&self, dir: &Path) -> Vec<&str> {
        let mut matching = Vec::from_iter(self.lines.iter().filter(|line| line.place.has(dir)));
        matching.sort_by_key(|line| line.place.closeness());
        // A module loads once, so one that several lines name takes the place of its closest.
        let mut names = Vec::new();
        for line in matching {
            names.retain(|earlier| *earlier != line.module.as_str());
            names.push(line.module.as_str());
        }
        names
    }
}

fn is_blank_or_comment(text: &str) -> bool {
    text.is_empty() || text.starts_with('#')
}

fn parse_line(number: usize, line: &str) -> Result<Line> {
    let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    Ok(Line {
        number,
        module: name.parse()?,
        place: parse_place(rest.trim_start())?,
    })
}

/// `text` is all that follows the module's name.
fn parse_place(text: &str) -> Result<Place> {
    if is_blank_or_comment(text) {
        return Ok(Place::Everywhere);
    }
    // A folder that really is called `notes #2` has no comment in its name.
    let is_folder = place::expand(text).is_ok_and(|path| path.is_dir());
    let folder = if is_folder {
        text
    } else if text.starts_with(['"', '\'']) {
        inside_quotes(text)?
    } else {
        before_comment(text)
    };
    ensure!(
        !folder.contains(char::REPLACEMENT_CHARACTER),
        "{folder:?} is not UTF-8: save the file as UTF-8"
    );
    Place::parse(folder)
}

/// `text` starts with a quote.
fn inside_quotes(text: &str) -> Result<&str> {
    let (quote, rest) = text.split_at(1);
    let (inside, after) = rest.split_once(quote).context("a quote is not closed")?;
    let after = after.trim_start();
    ensure!(
        is_blank_or_comment(after),
        "{after:?} follows the closing quote"
    );
    Ok(inside)
}

/// A comment starts at a `#` that follows a space.
fn before_comment(text: &str) -> &str {
    for (at, _) in text.match_indices('#') {
        let before = &text[..at];
        if before.ends_with(char::is_whitespace) {
            return before.trim_end();
        }
    }
    text
}
