//! `push` and `pull`. What a module was when it last matched the bucket tells which side has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use super::bucket::Bucket;
use super::gpg;
use super::modules::{Form, Modules, read_file};
use super::name::Name;
use crate::user;
use crate::util::{BestEffort, files};

/// What to do when the receiving side has changes of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum OnConflict {
    Refuse,
    Overwrite,
}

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

/// Uploads `wanted`, or else every module that may be shared.
pub fn push(
    modules: &Modules,
    wanted: &[Name],
    on_conflict: OnConflict,
) -> Result<BTreeMap<Name, Outcome>> {
    let bucket = Bucket::open()?;
    modules.must_all_exist(wanted)?;
    let names = if wanted.is_empty() {
        modules.names()?
    } else {
        wanted.iter().cloned().collect()
    };
    let in_bucket = bucket.names()?;
    let mut transfer = Transfer::new(modules, bucket, on_conflict)?;
    let mut outcomes = BTreeMap::new();
    for name in names {
        let outcome = match shareable(modules, &name) {
            Ok(ours) => transfer.upload(&name, &ours, &in_bucket),
            Err(error) if wanted.is_empty() => Ok(Outcome::Skipped(format!("{error:#}"))),
            Err(error) => Err(error),
        };
        outcomes.insert(name, outcome.unwrap_or_else(Outcome::refused));
    }
    Ok(outcomes)
}

/// Downloads `wanted`, or else every module in the bucket.
pub fn pull(
    modules: &Modules,
    wanted: &[Name],
    on_conflict: OnConflict,
) -> Result<BTreeMap<Name, Outcome>> {
    let bucket = Bucket::open()?;
    let mut names = bucket.names_with(wanted)?;
    if !wanted.is_empty() {
        names.retain(|name| wanted.contains(name));
    }
    let mut transfer = Transfer::new(modules, bucket, on_conflict)?;
    let mut outcomes = BTreeMap::new();
    for name in names {
        let outcome = transfer.download(&name);
        outcomes.insert(name, outcome.unwrap_or_else(Outcome::refused));
    }
    Ok(outcomes)
}

/// The bytes of a module that may leave the machine.
fn shareable(modules: &Modules, name: &Name) -> Result<Vec<u8>> {
    ensure!(
        !name.is_private(),
        "it is private, as its name starts with @"
    );
    ensure!(
        modules.has(name, Form::Encrypted),
        "it is not encrypted; run `nixkeep module show {name} | nixkeep module write --encrypt {name}`"
    );
    let bytes = read_file(&modules.path(name, Form::Encrypted))?;
    ensure!(
        gpg::is_encrypted(&bytes),
        "{name}.sh.gpg is not encrypted, whatever its name says"
    );
    Ok(bytes)
}

/// One `push` or `pull`.
struct Transfer<'a> {
    modules: &'a Modules,
    bucket: Bucket,
    last_match: LastMatch,
    on_conflict: OnConflict,
}

impl<'a> Transfer<'a> {
    fn new(modules: &'a Modules, bucket: Bucket, on_conflict: OnConflict) -> Result<Self> {
        Ok(Self {
            last_match: LastMatch::open(modules, &bucket)?,
            modules,
            bucket,
            on_conflict,
        })
    }

    fn upload(&mut self, name: &Name, ours: &[u8], in_bucket: &BTreeSet<Name>) -> Result<Outcome> {
        let outcome = if in_bucket.contains(name) {
            self.judge_upload(name, ours)?
        } else {
            Outcome::Added
        };
        if outcome != Outcome::Unchanged {
            self.bucket.put(name, ours)?;
        }
        self.last_match.note(name, ours)?;
        Ok(outcome)
    }

    /// Compares our copy with the one that the bucket has already.
    fn judge_upload(&self, name: &Name, ours: &[u8]) -> Result<Outcome> {
        let theirs = self.bucket.get(name)?;
        if theirs == ours {
            return Ok(Outcome::Unchanged);
        }
        let has_changed = self.last_match.knows(name) && !self.last_match.was(name, &theirs);
        if has_changed && self.on_conflict == OnConflict::Refuse {
            bail!(
                "the bucket's copy has changed since you last had it; pull it, or replace it with --force"
            );
        }
        Ok(Outcome::Updated)
    }

    fn download(&mut self, name: &Name) -> Result<Outcome> {
        let theirs = self.bucket.get(name)?;
        ensure!(
            gpg::is_encrypted(&theirs),
            "the bucket's copy is not encrypted"
        );
        let outcome = if self.modules.exists(name) {
            self.judge_download(name, &theirs)?
        } else {
            Outcome::Added
        };
        if outcome != Outcome::Unchanged {
            self.modules.store(name, Form::Encrypted, &theirs)?;
        }
        self.last_match.note(name, &theirs)?;
        Ok(outcome)
    }

    /// Compares the bucket's copy with the one that this machine has already.
    fn judge_download(&self, name: &Name, theirs: &[u8]) -> Result<Outcome> {
        // A plain file is never what a pull left, so it counts as an edit.
        if !self.modules.has(name, Form::Plain)
            && let Ok(ours) = read_file(&self.modules.path(name, Form::Encrypted))
        {
            if ours == theirs {
                return Ok(Outcome::Unchanged);
            }
            if self.last_match.was(name, &ours) {
                return Ok(Outcome::Updated);
            }
        }
        ensure!(
            self.on_conflict == OnConflict::Overwrite,
            "it has local edits; push them, or overwrite them with --force"
        );
        Ok(Outcome::Updated)
    }
}

/// The hash of each module when it last matched one bucket. Losing it only makes `pull` ask for
/// `--force`.
struct LastMatch {
    file: PathBuf,
    hashes: BTreeMap<String, String>,
}

impl LastMatch {
    fn open(modules: &Modules, bucket: &Bucket) -> Result<Self> {
        let pair = hash(&[modules.dir.as_os_str().as_bytes(), bucket.url().as_bytes()].join(&0));
        let file = user::writable_state_dir("synced")?.join(format!("v1-{pair:.32}.json"));
        let hashes = read_file(&file)
            .and_then(|json| Ok(serde_json::from_slice(&json)?))
            .best_effort("read what was last pushed or pulled")
            .unwrap_or_default();
        Ok(Self { file, hashes })
    }

    fn knows(&self, name: &Name) -> bool {
        self.hashes.contains_key(name.as_str())
    }

    fn was(&self, name: &Name, bytes: &[u8]) -> bool {
        self.hashes.get(name.as_str()) == Some(&hash(bytes))
    }

    fn note(&mut self, name: &Name, bytes: &[u8]) -> Result<()> {
        self.hashes.insert(name.to_string(), hash(bytes));
        files::replace_durably(&self.file, &serde_json::to_vec(&self.hashes)?, 0o600)
    }
}

fn hash(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_string()
}
