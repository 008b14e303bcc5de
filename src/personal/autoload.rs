//! The autoload file: lines of `MODULE [FOLDER-OR-GLOB]`, and the modules that they give a folder.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use glob::{MatchOptions, Pattern};

use super::name::Name;
use crate::user;

/// How closely a line fits. Closer ones load later, so that their values win.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Global,
    Glob,
    Exact,
}

/// The modules for the `.envrc` in `dir` in loading order, and a complaint for each bad line.
pub fn modules_for(file: &[u8], dir: &Path) -> (Vec<Name>, Vec<String>) {
    let mut found = Vec::new();
    let mut complaints = Vec::new();
    for (index, line) in decode(file)
        .replace("\r\n", "\n")
        .split(['\n', '\r'])
        .enumerate()
    {
        match apply(line, dir) {
            Ok(fit) => found.extend(fit),
            Err(error) => complaints.push(format!("line {}: {error:#}", index + 1)),
        }
    }
    found.sort_by(|(a, _), (b, _)| a.cmp(b));
    // A module loads once, so one that several lines name takes the place of its closest.
    let mut names = Vec::new();
    for (_, name) in found {
        names.retain(|earlier| *earlier != name);
        names.push(name);
    }
    (names, complaints)
}

fn decode(file: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = file.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match file {
        [0xff, 0xfe, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(file).into_owned(),
    };
    // Files that were joined have a byte-order mark in the middle too.
    text.replace('\u{feff}', "")
}

fn apply(line: &str, dir: &Path) -> Result<Option<(Fit, Name)>> {
    let line = line.trim();
    if line.is_empty() || line.starts_with('#') {
        return Ok(None);
    }
    let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let name: Name = name.parse()?;
    let rest = rest.trim_start();
    if rest.is_empty() || rest.starts_with('#') {
        return Ok(Some((Fit::Global, name)));
    }
    // A folder that really is called `notes #2` has no comment in its name.
    let place = if expand(rest).is_ok_and(|path| path.is_dir()) {
        rest
    } else {
        unwrap(rest)?
    };
    ensure!(
        !place.contains('\u{fffd}'),
        "{place:?} is not UTF-8: save the file as UTF-8"
    );
    Ok(fit(&expand(place)?, dir)?.map(|fit| (fit, name)))
}

/// `text` without its quotes or its comment.
fn unwrap(text: &str) -> Result<&str> {
    if let Some(quote) = text
        .chars()
        .next()
        .filter(|first| ['"', '\''].contains(first))
    {
        let (inside, after) = text[1..]
            .split_once(quote)
            .context("a quote is not closed")?;
        let after = after.trim_start();
        ensure!(
            after.is_empty() || after.starts_with('#'),
            "{after:?} follows the closing quote"
        );
        return Ok(inside);
    }
    let mut starts = text.match_indices('#').map(|(at, _)| &text[..at]);
    Ok(starts
        .find(|start| start.ends_with(char::is_whitespace))
        .unwrap_or(text)
        .trim_end())
}

fn expand(place: &str) -> Result<PathBuf> {
    let path = PathBuf::from(place.replace("\\ ", " "));
    if let Some(rest) = ["~", "$HOME", "${HOME}"]
        .iter()
        .find_map(|it| path.strip_prefix(it).ok())
    {
        return Ok(user::home().context("HOME is not set")?.join(rest));
    }
    if place.starts_with('*') {
        return Ok(Path::new("/**").join(path));
    }
    ensure!(
        path.is_absolute(),
        "the folder {place:?} must start with / or ~/"
    );
    Ok(path)
}

/// Either side may be spelled through a symlink.
fn fit(place: &Path, dir: &Path) -> Result<Option<Fit>> {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    // The part that exists is literal, whatever characters it has.
    let base = place
        .ancestors()
        .find(|path| path.is_dir())
        .unwrap_or(Path::new("/"));
    let rest = place.strip_prefix(base)?;
    if rest == Path::new("") || rest == Path::new(".envrc") {
        return Ok((real(base) == real(dir)).then_some(Fit::Exact));
    }
    // With a closing slash on both sides, `work/**` also matches `work`.
    let pattern = Pattern::new(&format!("/{}/", rest.display()))
        .with_context(|| format!("{} is not a valid glob", place.display()))?;
    let options = MatchOptions {
        require_literal_separator: true,
        ..MatchOptions::new()
    };
    let matches = |base: &Path, dir: &Path| {
        dir.strip_prefix(base).is_ok_and(|below| {
            pattern.matches_path_with(&Path::new("/").join(below).join(""), options)
        })
    };
    Ok((matches(base, dir) || matches(&real(base), &real(dir))).then_some(Fit::Glob))
}
