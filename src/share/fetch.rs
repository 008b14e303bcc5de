//! Looks for a shell among the substituters.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};

use super::key::{Key, Keyed, MAX_CHAIN};
use super::record::{MAX_BYTES, Record};
use super::url;
use crate::inputs::{Inputs, Reader};
use crate::nix::{Environment, Nix, Patience, Progress, StorePath};
use crate::request::Request;
use crate::util::files;

const FOR_RECORD: Patience = Patience::InAll(Duration::from_secs(3));
const FOR_SHELL: Patience = Patience::AtStandstill(Duration::from_secs(4));

/// A shell that is in the store now, and whose inputs are ours.
pub struct Found {
    pub environment: StorePath,
    pub inputs: Inputs,
    /// Where it came from, for a message.
    pub source: String,
}

pub struct Fetcher<'a> {
    pub nix: &'a Nix,
    /// Its flags may say how to reach the substituters.
    pub request: Option<&'a Request>,
    /// A folder for temporary GC roots.
    pub scratch: &'a Path,
}

impl Fetcher<'_> {
    /// The error says why there is no shell.
    pub fn find(
        &self,
        keyed: Keyed,
        reader: &mut Reader,
        progress: &mut Progress,
    ) -> Result<Found> {
        let Keyed {
            mut key,
            declared: mut inputs,
        } = keyed;
        for _ in 0..MAX_CHAIN {
            let found = self.record(key, &reader.project().root)?;
            let (record, record_source) =
                found.context("none has been published for these inputs")?;
            let answers = record.ask(reader);
            if !record.agrees_with(&answers) {
                key = key.next(&answers);
                continue;
            }
            let environment = record.environment().context("the record is damaged")?;
            let shell_source = self.shell(&environment, progress)?;
            let source = record_source.or(shell_source);
            inputs.append(answers);
            return Ok(Found {
                environment,
                inputs,
                source: source.map_or("a record in the local store".into(), |it| url::show(&it)),
            });
        }
        bail!("the chain of records is too long")
    }

    /// The record under `key`, and the substituter that it has just come from. `None` if nobody has one.
    pub(super) fn record(&self, key: Key, root: &Path) -> Result<Option<(Record, Option<String>)>> {
        let path = key.path();
        let link = self.scratch.join("record");
        let transfer = self
            .nix
            .substitute(&path, &link, self.request, None, FOR_RECORD)?;
        if transfer.was_given_up() {
            bail!("the substituters did not answer in time");
        } else if transfer.is_done() {
            let bytes = files::read(path.as_path(), MAX_BYTES);
            let bytes = bytes.map_err(|error| anyhow!("the record is unusable: {error}"))?;
            let record =
                Record::parse(&bytes, root).map_err(|error| anyhow!("the record {error}"))?;
            return Ok(Some((record, transfer.source)));
        } else if transfer.lacks_signature() {
            bail!("the record is not signed by a key in trusted-public-keys");
        } else if transfer.is_unreachable() {
            bail!("a substituter cannot be reached");
        } else if transfer.count > 0 || transfer.has_met_damage() {
            bail!("the record is damaged");
        }
        Ok(None)
    }

    /// Returns the substituter that the shell has come from, unless the store had it all.
    fn shell(&self, environment: &StorePath, progress: &mut Progress) -> Result<Option<String>> {
        let link = self.scratch.join("shell");
        let transfer =
            self.nix
                .substitute(environment, &link, self.request, Some(progress), FOR_SHELL)?;
        if transfer.was_given_up() {
            bail!("the download of the shell came to a standstill");
        } else if !transfer.is_done() && transfer.lacks_signature() {
            bail!("a part of the shell is not signed by a key in trusted-public-keys");
        } else if !transfer.is_done() {
            bail!("the cache has lost a part of the shell, or cannot be reached");
        }
        Environment::read(environment)
            .ok()
            .context("the record names something that is no shell")?;
        Ok(transfer.source)
    }
}
