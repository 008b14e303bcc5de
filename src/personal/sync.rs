//! `push` and `pull`. What a module was when it last matched the bucket tells which side has changed.

use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use serde::Serialize;

use super::bucket::Bucket;
use super::modules::{Form, Modules, Name, read_file};
use super::{gpg, system};
use crate::user;

pub const UNCHANGED: &str = "unchanged";
const REFUSED: &str = "refused";

/// What happened to one module.
#[derive(Serialize)]
pub struct Outcome {
    pub name: Name,
    pub result: &'static str,
    pub reason: Option<String>,
}

impl Outcome {
    fn of(name: Name, result: Result<&'static str>) -> Self {
        match result {
            Ok(result) => Self {
                name,
                result,
                reason: None,
            },
            Err(error) => Self {
                name,
                result: REFUSED,
                reason: Some(format!("{error:#}")),
            },
        }
    }

    pub fn is_refusal(&self) -> bool {
        self.result == REFUSED
    }
}

fn hash(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_string()
}

/// The hash of each module when it last matched one bucket. Losing it only makes `pull` ask for
/// `--force`.
struct Record {
    file: PathBuf,
    hashes: BTreeMap<String, String>,
}

impl Record {
    fn open(modules: &Modules, bucket: &Bucket) -> Result<Self> {
        let pair = hash(&[modules.dir.as_os_str().as_bytes(), bucket.url().as_bytes()].join(&0));
        let file = user::writable_state_dir("synced")?.join(format!("v1-{pair:.32}.json"));
        let hashes = read_file(&file)
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok());
        Ok(Self {
            file,
            hashes: hashes.unwrap_or_default(),
        })
    }

    /// Whether `bytes` differ from the last match, if there was one.
    fn changed(&self, name: &Name, bytes: &[u8]) -> Option<bool> {
        self.hashes
            .get(&name.to_string())
            .map(|known| *known != hash(bytes))
    }

    fn note(&mut self, name: &Name, bytes: &[u8]) -> Result<()> {
        self.hashes.insert(name.to_string(), hash(bytes));
        system::write_atomically(&self.file, &serde_json::to_vec(&self.hashes)?, 0o600)
    }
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

/// Uploads `wanted`, or else every module that may be shared.
pub fn push(modules: &Modules, wanted: &[Name], force: bool) -> Result<Vec<Outcome>> {
    let bucket = Bucket::open()?;
    wanted
        .iter()
        .try_for_each(|name| modules.must_exist(name))?;
    let names = if wanted.is_empty() {
        modules.names()?
    } else {
        wanted.iter().cloned().collect()
    };
    let (remote, mut record) = (bucket.names()?, Record::open(modules, &bucket)?);
    let mut upload = |name: &Name, ours: Vec<u8>| {
        let theirs = remote
            .contains(name)
            .then(|| bucket.get(name))
            .transpose()?;
        let result = match &theirs {
            None => "added",
            Some(theirs) if *theirs == ours => UNCHANGED,
            Some(theirs) if !force && record.changed(name, theirs) == Some(true) => {
                bail!(
                    "the bucket's copy has changed since you last had it; pull it, or replace it with --force"
                )
            }
            Some(_) => "updated",
        };
        if theirs.as_ref() != Some(&ours) {
            bucket.put(name, &ours)?;
        }
        record.note(name, &ours).map(|()| result)
    };
    let outcome = |name: Name| match shareable(modules, &name) {
        Err(error) if wanted.is_empty() => Outcome {
            result: "skipped",
            ..Outcome::of(name, Err(error))
        },
        ours => Outcome::of(name.clone(), ours.and_then(|ours| upload(&name, ours))),
    };
    Ok(names.into_iter().map(outcome).collect())
}

/// Downloads `wanted`, or else every module in the bucket.
pub fn pull(modules: &Modules, wanted: &[Name], force: bool) -> Result<Vec<Outcome>> {
    let bucket = Bucket::open()?;
    let mut names = bucket.names_with(wanted)?;
    names.retain(|name| wanted.is_empty() || wanted.contains(name));
    let mut record = Record::open(modules, &bucket)?;
    let mut download = |name: &Name| {
        let theirs = bucket.get(name)?;
        ensure!(
            gpg::is_encrypted(&theirs),
            "the bucket's copy is not encrypted"
        );
        // A plain file is never what a pull left, so it counts as an edit.
        let ours = read_file(&modules.path(name, Form::Encrypted)).ok();
        let ours = ours.filter(|_| !modules.has(name, Form::Plain));
        let result = match &ours {
            _ if !modules.exists(name) => "added",
            Some(ours) if *ours == theirs => UNCHANGED,
            Some(ours) if record.changed(name, ours) == Some(false) => "updated",
            _ if force => "updated",
            _ => bail!("it has local edits; push them, or overwrite them with --force"),
        };
        if ours.as_ref() != Some(&theirs) {
            modules.store(name, Form::Encrypted, &theirs)?;
        }
        record.note(name, &theirs).map(|()| result)
    };
    Ok(names
        .into_iter()
        .map(|name| Outcome::of(name.clone(), download(&name)))
        .collect())
}
