//! The paths that a partly computed path, such as `./pins/${name}.txt`, could be.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::collect::{Collector, Via};
use crate::inputs::manifests::is_foreign_folder;
use crate::inputs::scan::WILD;
use crate::inputs::{Kind, LIMIT, Probe};
use crate::util::{files, paths};

const MAX_DEPTH: usize = 16;

/// The words with a slash in them, among `constants` and in the small files that evaluation reads.
pub fn likely_parts(constants: &BTreeSet<String>, probes: &[Probe]) -> BTreeSet<String> {
    let is_data = |probe: &&Probe| {
        probe.kind == Kind::File
            && probe
                .subject
                .extension()
                .is_none_or(|it| it != "nix" && it != "lock")
    };
    let texts = probes
        .iter()
        .filter(is_data)
        .filter_map(|probe| String::from_utf8(files::read(&probe.subject, 64 << 10).ok()?).ok());
    let mut parts = constants.clone();
    for text in texts {
        parts.extend(
            text.split(|letter: char| letter.is_whitespace() || "\"'=,\0".contains(letter))
                .map(String::from),
        );
    }
    parts.retain(|part| {
        part.contains('/') && !part.contains("://") && !part.contains(char::is_whitespace)
    });
    parts
}

pub struct Expansion<'a> {
    /// What the computed part may be, besides a name in the folder.
    pub strings: &'a BTreeSet<String>,
    pub via: Via,
    /// Whether a new match would matter.
    pub tracks_names: bool,
    /// Whether to look for matches in subfolders too, as the computed part may hold a slash.
    pub descends: bool,
}

impl Expansion<'_> {
    /// `text` follows `base` directly, and holds `WILD`.
    pub fn paths(&self, base: &Path, text: &str, out: &mut Collector) -> BTreeSet<PathBuf> {
        let mut found = BTreeSet::new();
        // `./dir + name` most likely has a name that starts with a slash.
        let text = if text.starts_with(WILD) {
            format!("/{text}")
        } else {
            text.into()
        };
        let (dir, text) = match (text.starts_with('/'), base.parent(), base.file_name()) {
            (false, Some(parent), Some(name)) => {
                (parent, format!("{}{text}", name.to_string_lossy()))
            }
            _ => (base, text),
        };
        let parts: Vec<&str> = text.split('/').filter(|part| !part.is_empty()).collect();
        self.walk(dir, &parts, 0, &mut found, out);
        if let Some((before, after)) = text
            .split_once(WILD)
            .filter(|(_, after)| !after.contains(WILD))
        {
            for string in self.strings {
                let path = paths::normalize(
                    &dir.join(format!("{before}{string}{after}").trim_start_matches('/')),
                );
                let could_appear = self.tracks_names && path.parent().is_some_and(Path::is_dir);
                found.extend((could_appear || path.exists()).then_some(path));
            }
        }
        found
    }

    fn walk(
        &self,
        dir: &Path,
        parts: &[&str],
        depth: usize,
        found: &mut BTreeSet<PathBuf>,
        out: &mut Collector,
    ) {
        let Some((part, rest)) = parts.split_first() else {
            found.insert(dir.into());
            return;
        };
        if depth > MAX_DEPTH || found.len() > LIMIT {
            return;
        }
        let Some(at) = part.rfind(WILD) else {
            return self.walk(&paths::normalize(&dir.join(part)), rest, depth, found, out);
        };
        let Some(real) = out.follow(dir, self.via) else {
            return;
        };
        let mut glob = part
            .split(WILD)
            .map(glob::Pattern::escape)
            .collect::<Vec<_>>()
            .join("*");
        while glob.contains("**") {
            glob = glob.replace("**", "*");
        }
        let Ok(pattern) = glob::Pattern::new(&glob) else {
            return;
        };
        if self.tracks_names {
            out.add_matches(&real, &glob, self.via);
        }
        // Below the project's top, or anywhere outside it, lies far more than a shell reads.
        let descends =
            self.descends && !out.is_whole_project(&real) && (self.via == Via::Source || depth > 0);
        let deeper = [&[&part[at..]], rest].concat();
        for (name, kind) in out.entries(&real, self.via) {
            let path = dir.join(&name);
            if pattern.matches(&name.to_string_lossy()) && (rest.is_empty() || path.is_dir()) {
                self.walk(&path, rest, depth + 1, found, out);
            }
            if descends && kind.is_dir() && !is_foreign_folder(&name) {
                self.walk(&path, &deeper, depth + 1, found, out);
            }
        }
    }
}
