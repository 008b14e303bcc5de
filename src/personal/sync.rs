//! `push` and `pull`. What a module was when it last matched the bucket tells which side has changed.

use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::bucket::Bucket;
use super::gpg;
use super::modules::{Form, Modules, read_file};
use super::name::Name;
use crate::user;
use crate::util::{BestEffort, files};

/// What happened to one module.
#[derive(PartialEq)]
pub enum Outcome {
    Added,
    Updated,
    Unchanged,
    /// It cannot be shared, for this reason, and nobody asked for it by name.
    Skipped(String),
    /// It was not transferred, for this reason.
    Refused(String),
}

impl Outcome {
    fn refused(error: anyhow::Error) -> Self {
        Self::Refused(format!("{error:#}"))
    }
}

pub type Outcomes = BTreeMap<Name, Outcome>;

/// One `push` or `pull`.
pub struct Transfer {
    modules: Modules,
    bucket: Bucket,
    /// Whether to overwrite the changes that the receiving side has of its own.
    is_forced: bool,
    /// The hash of each module when it last matched the bucket. Losing it only makes `pull` ask for
    /// `--force`.
    last_match: BTreeMap<Name, String>,
    last_match_file: PathBuf,
}

impl Transfer {
    pub fn open(is_forced: bool) -> Result<Self> {
        let modules = Modules::open()?;
        let bucket = Bucket::open()?;
        let pair = hash(&[modules.dir.as_os_str().as_bytes(), bucket.url().as_bytes()].join(&0));
        let file = user::writable_state_dir("synced")?.join(format!("v1-{pair:.32}.json"));
        let last_match = read_file(&file)
            .and_then(|json| Ok(serde_json::from_slice(&json)?))
            .best_effort("read what was last pushed or pulled")
            .unwrap_or_default();
        Ok(Self {
            modules,
            bucket,
            is_forced,
            last_match,
            last_match_file: file,
        })
    }

    /// Uploads `wanted`, or else every module that may be shared.
    pub fn push(mut self, wanted: &[Name]) -> Result<Outcomes> {
        self.modules.must_all_exist(wanted)?;
        let names = if wanted.is_empty() {
            self.modules.names()?
        } else {
            wanted.iter().cloned().collect()
        };
        let in_bucket = self.bucket.names()?;
        let mut outcomes = Outcomes::new();
        for name in names {
            let outcome = match self.shareable(&name) {
                Ok(ours) => self.upload(&name, &ours, in_bucket.contains(&name)),
                Err(error) if wanted.is_empty() => Ok(Outcome::Skipped(format!("{error:#}"))),
                Err(error) => Err(error),
            };
            outcomes.insert(name, outcome.unwrap_or_else(Outcome::refused));
        }
        Ok(outcomes)
    }

    /// Downloads `wanted`, or else every module in the bucket.
    pub fn pull(mut self, wanted: &[Name]) -> Result<Outcomes> {
        let mut names = self.bucket.names_with(wanted)?;
        if !wanted.is_empty() {
            names.retain(|name| wanted.contains(name));
        }
        let mut outcomes = Outcomes::new();
        for name in names {
            let outcome = self.download(&name);
            outcomes.insert(name, outcome.unwrap_or_else(Outcome::refused));
        }
        Ok(outcomes)
    }

    /// The bytes of a module that may leave the machine.
    fn shareable(&self, name: &Name) -> Result<Vec<u8>> {
        ensure!(
            !name.is_private(),
            "it is private, as its name starts with @"
        );
        ensure!(
            self.modules.has(name, Form::Encrypted),
            "it is not encrypted; run `nixkeep module show {name} | nixkeep module write --encrypt {name}`"
        );
        let bytes = read_file(&self.modules.path(name, Form::Encrypted))?;
        ensure!(
            gpg::is_encrypted(&bytes),
            "{name}.sh.gpg is not encrypted, whatever its name says"
        );
        Ok(bytes)
    }

    fn upload(&mut self, name: &Name, ours: &[u8], is_in_bucket: bool) -> Result<Outcome> {
        let mut outcome = Outcome::Added;
        if is_in_bucket {
            let theirs = self.bucket.get(name)?;
            if theirs == ours {
                return self.note_match(name, ours, Outcome::Unchanged);
            }
            let last_match = self.last_match.get(name);
            let has_changed = last_match.is_some_and(|last| *last != hash(&theirs));
            ensure!(
                !has_changed || self.is_forced,
                "the bucket's copy has changed since you last had it; pull it, or replace it with --force"
            );
            outcome = Outcome::Updated;
        }
        self.bucket.put(name, ours)?;
        self.note_match(name, ours, outcome)
    }

    fn download(&mut self, name: &Name) -> Result<Outcome> {
        let theirs = self.bucket.get(name)?;
        ensure!(
            gpg::is_encrypted(&theirs),
            "the bucket's copy is not encrypted"
        );
        let mut outcome = Outcome::Added;
        if self.modules.exists(name) {
            let ours = read_file(&self.modules.path(name, Form::Encrypted)).ok();
            // A plain file is never what a pull left, so it counts as an edit.
            let ours = ours.filter(|_| !self.modules.has(name, Form::Plain));
            if ours.as_ref() == Some(&theirs) {
                return self.note_match(name, &theirs, Outcome::Unchanged);
            }
            let has_changed =
                ours.is_none_or(|ours| self.last_match.get(name) != Some(&hash(&ours)));
            ensure!(
                !has_changed || self.is_forced,
                "it has local edits; push them, or overwrite them with --force"
            );
            outcome = Outcome::Updated;
        }
        self.modules.store(name, Form::Encrypted, &theirs)?;
        self.note_match(name, &theirs, outcome)
    }

    /// Notes that both sides now have `bytes`, and passes `outcome` on.
    fn note_match(&mut self, name: &Name, bytes: &[u8], outcome: Outcome) -> Result<Outcome> {
        self.last_match.insert(name.clone(), hash(bytes));
        let json = serde_json::to_vec(&self.last_match)?;
        files::replace_durably(&self.last_match_file, &json, 0o600)?;
        Ok(outcome)
    }
}

fn hash(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_string()
}
