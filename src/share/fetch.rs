//! Looks for a shell among the substituters.

use std::collections::BTreeSet;
use std::iter::once;
use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::key::{Key, Keyed};
use super::record::{Record, Shell};
use super::source::{Asked, BRIEF, Lookup, Source, Substituters};
use super::url;
use crate::inputs::{Inputs, Reader};
use crate::nix::{Environment, Nix, Progress, StorePath, interrupt};

/// Enough for the longest chain that is published, with a look down each of its side branches.
const MAX_LOOKUPS: usize = 200;

/// A shell that is in the store now, and whose inputs are ours.
pub struct Found {
    pub shell: Shell,
    pub inputs: Inputs,
    /// Where it came from, for a message.
    pub source: String,
}

/// `scratch` is a folder for temporary GC roots and stores. The error says why there is no shell.
pub fn find(
    keyed: Keyed,
    scratch: &Path,
    reader: &mut Reader,
    progress: &mut Progress,
) -> Result<Found> {
    let nix = &Nix::find()?;
    let mut search = Search {
        nix,
        substituters: Substituters::new(nix, Some(keyed.request), scratch)?,
        first_key: keyed.key,
        declared: keyed.declared,
        reader,
        progress,
        lookups_left: MAX_LOOKUPS,
        obstacle: Obstacle::NonePublished,
    };
    for key in once(keyed.key).chain(keyed.other_keys) {
        search.first_key = key;
        if let Some(found) = search.everywhere()? {
            return Ok(found);
        }
        if !search.substituters.silent.is_empty() {
            break;
        }
    }
    bail!("{}", search.obstacle)
}

/// Why there is no shell. Of several reasons, the one that comes later here is the one to tell.
#[derive(PartialEq, PartialOrd)]
enum Obstacle {
    NonePublished,
    Unreachable,
    Silent,
    Record(String),
    Shell(String),
}

impl std::fmt::Display for Obstacle {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::NonePublished => out.write_str("none has been published for these inputs"),
            Self::Unreachable => out.write_str("a substituter cannot be reached"),
            Self::Silent => out.write_str("a substituter did not answer in time"),
            Self::Record(fault) => write!(out, "the record {fault}"),
            Self::Shell(reason) => out.write_str(reason),
        }
    }
}

struct Search<'a, 'p> {
    nix: &'a Nix,
    substituters: Substituters<'a>,
    first_key: Key,
    declared: Inputs,
    reader: &'a mut Reader<'p>,
    progress: &'a mut Progress,
    lookups_left: usize,
    obstacle: Obstacle,
}

impl Search<'_, '_> {
    fn everywhere(&mut self) -> Result<Option<Found>> {
        let root = &self.reader.project().root;
        let asked = self.substituters.ask_each(self.first_key, root)?;
        let mut others = self.substituters.other_sources(&asked)?;
        if let Some(found) = self.in_each(asked)? {
            return Ok(Some(found));
        }

        // The store has records of its own after a `publish` without a URL.
        if self.substituters.has_daemon || self.first_key.path().exists() {
            others.push(self.substituters.local_store()?);
        }
        let asked = self.substituters.ask(others, self.first_key, root)?;
        self.in_each(asked)
    }

    fn in_each(&mut self, asked: Vec<Asked>) -> Result<Option<Found>> {
        for Asked { source, first } in asked {
            let has_chain = first.is_present();
            let mut found = self.follow(&source, self.first_key, first)?;
            if found.is_none() && has_chain {
                let flake = self.reader.project().flake.as_ref();
                let is_git = flake.is_some_and(|flake| flake.is_git);
                let key = self.first_key.of_this_tree(is_git, self.reader);
                found = self.start_at(&source, key)?;
            }
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    fn look_up(&mut self, source: &Source, key: Key) -> Result<Lookup> {
        ensure!(!interrupt::was_asked(), "interrupted");
        ensure!(self.lookups_left > 0, "the chain of records is too long");
        self.lookups_left -= 1;
        let root = &self.reader.project().root;
        source.look_up(self.nix, key, root, BRIEF)
    }

    fn start_at(&mut self, source: &Source, key: Key) -> Result<Option<Found>> {
        let lookup = self.look_up(source, key)?;
        self.follow(source, key, lookup)
    }

    /// Searches all that follows from `lookup`, which is what `source` has under `key`.
    fn follow(&mut self, source: &Source, key: Key, lookup: Lookup) -> Result<Option<Found>> {
        match lookup {
            Lookup::Absent => return Ok(None),
            Lookup::Unreachable(_) => {
                self.note(Obstacle::Unreachable);
                return Ok(None);
            }
            Lookup::Silent => {
                self.note(Obstacle::Silent);
                // It has stopped answering, and each further key would cost as long again.
                ensure!(key == self.first_key, "{}", Obstacle::Silent);
                return Ok(None);
            }
            Lookup::Unusable(fault) => self.note(Obstacle::Record(fault)),
            Lookup::Record(record) => {
                if let Some(found) = self.follow_record(source, key, &record)? {
                    return Ok(Some(found));
                }
            }
        }
        // A record that we can use may have been of no use to a publisher with another key.
        self.start_at(source, key.detour())
    }

    fn follow_record(
        &mut self,
        source: &Source,
        key: Key,
        record: &Record,
    ) -> Result<Option<Found>> {
        let comparison = record.compare(key, self.reader);
        // A later record for the same inputs takes this one's place. An early one may also lack inputs.
        let next = self.look_up(source, comparison.next)?;
        let is_corrected = record.is_early() && matches!(next, Lookup::Record(_));
        if let Some(found) = self.follow(source, comparison.next, next)? {
            return Ok(Some(found));
        }
        if !record.is_understood() {
            self.note(Obstacle::Record("is from a newer nixkeep".into()));
        }
        if let Some(answers) = comparison.agreed
            && !is_corrected
        {
            match self.download(source, record, answers) {
                Ok(found) => return Ok(Some(found)),
                Err(reason) => self.note(Obstacle::Shell(format!("{reason:#}"))),
            }
        }
        if comparison.next_for_basic == comparison.next {
            return Ok(None);
        }
        self.start_at(source, comparison.next_for_basic)
    }

    fn note(&mut self, obstacle: Obstacle) {
        if obstacle > self.obstacle {
            self.obstacle = obstacle;
        }
    }

    /// `answers` are ours to the record's inputs.
    fn download(&mut self, source: &Source, record: &Record, answers: Inputs) -> Result<Found> {
        let mut get = |paths: &[StorePath]| self.substituters.get(source, paths, self.progress);
        let mut shell = record.shell()?;
        let transfer = get(&shell.paths())?;
        let is_shell = Environment::read(&shell.environment).is_ok();
        ensure!(is_shell, "the record names something that is no shell");
        if record.is_early() {
            shell.named = sources_named_in(&shell.environment)?;
            if !shell.named.is_empty() {
                get(&shell.named)?;
            }
        }
        let mut inputs = self.declared.clone();
        inputs.append(answers);
        record.adapt(&mut inputs, self.reader);
        let url = source.url.as_ref().or(transfer.source.as_ref());
        Ok(Found {
            shell,
            inputs,
            source: url.map_or("a record in the local store".into(), |url| url::show(url)),
        })
    }
}

/// The flakes whose store paths stand in the text of `environment`, with or without context.
fn sources_named_in(environment: &StorePath) -> Result<Vec<StorePath>> {
    let text = std::fs::read(environment.as_path())?;
    let text = String::from_utf8_lossy(&text);
    let paths = StorePath::find_all(&text).map(|(path, _)| path);
    let sources = BTreeSet::from_iter(paths.filter(|path| path.name() == "source"));
    Ok(Vec::from_iter(sources))
}
