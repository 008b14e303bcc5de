//! Puts a shell and its record where other machines can find them.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::fetch::Fetcher;
use super::key::{Key, MAX_CHAIN};
use super::offer::Offer;
use super::record::{MAX_BYTES, Record};
use super::url;
use crate::inputs::Reader;
use crate::nix::{Nix, Progress, StorePath};
use crate::request::Project;

#[derive(Clone, Copy)]
pub enum Destination<'a> {
    /// Any URL that `nix copy --to` takes.
    Store(&'a str),
    /// The local store, from which another program pushes.
    Local,
}

/// What is in the destination after a publication, or would be.
pub struct Published {
    pub environment: StorePath,
    /// The chain that leads to the shell. Its own record is the last.
    pub records: Vec<StorePath>,
    /// False if a record of the same inputs was there already.
    pub is_new: bool,
    /// How many store paths were copied, the record included.
    pub copied: usize,
}

pub struct Publisher<'a> {
    pub nix: &'a Nix,
    pub destination: Destination<'a>,
    /// nixkeep's folder in the project's layout.
    pub cache: &'a Path,
}

impl Publisher<'_> {
    /// Walks the chain up to a record that has our inputs, or to its first gap. Writes nothing.
    pub fn plan(&self, offer: &Offer) -> Result<Published> {
        let project = Project {
            dir: offer.root.clone(),
            root: offer.root.clone(),
            ..Project::default()
        };
        let mut reader = Reader::new(&project, self.cache);
        let mut plan = Published {
            environment: offer.record.environment().context("no environment")?,
            records: vec![],
            is_new: true,
            copied: 0,
        };
        let mut key = offer.first_key;
        for _ in 0..MAX_CHAIN {
            plan.records.push(key.path());
            let Some(record) = self.read(key, &offer.root)? else {
                // The place in the chain goes by the files as they are now.
                let is_current = offer.record.agrees_with(&offer.record.ask(&mut reader));
                ensure!(
                    is_current,
                    "an input has changed since the shell was loaded"
                );
                return Ok(plan);
            };
            let answers = record.ask(&mut reader);
            if record.agrees_with(&answers) {
                plan.environment = record.environment().context("no environment")?;
                plan.is_new = false;
                return Ok(plan);
            }
            key = key.next(&answers);
        }
        bail!("the chain of records is too long")
    }

    /// The record goes last, so that a run which is killed leaves none without its shell.
    pub fn publish(&self, offer: &Offer, progress: &mut Progress) -> Result<Published> {
        let mut published = self.plan(offer)?;
        let url = match self.destination {
            Destination::Store(url) => Some(url),
            Destination::Local => None,
        };
        // Also for a record that is there: the cache may have lost a part of its shell.
        if let Some(url) = url
            && published.environment.exists()
        {
            let transfer = self.nix.upload(url, &published.environment, progress)?;
            ensure!(
                transfer.is_done(),
                "cannot copy the shell: {}",
                transfer.last_complaint()
            );
            published.copied += transfer.count;
        }
        for _ in 0..MAX_CHAIN {
            if !published.is_new {
                break;
            }
            let gap = published.records.last().context("no place in the chain")?;
            let transfer = self.nix.upload_file(url, gap, &offer.record.to_bytes()?)?;
            if !transfer.is_done() && url.is_none() && transfer.lacks_signature() {
                bail!(
                    "only a trusted user can add a record to the local store: add yours to `trusted-users` in nix.conf, or name a store to publish to"
                );
            }
            ensure!(
                transfer.is_done(),
                "cannot copy the record: {}",
                transfer.last_complaint()
            );
            published.copied += transfer.count;
            // Another publisher may have filled the gap first, with other inputs.
            let now = self.plan(offer)?;
            if now.records.len() <= published.records.len() {
                break;
            }
            published.records = now.records;
            published.is_new = now.is_new;
        }
        Ok(published)
    }

    fn read(&self, key: Key, root: &Path) -> Result<Option<Record>> {
        let path = key.path();
        let context = || format!("cannot read {}", path.as_str());
        let Destination::Store(url) = self.destination else {
            // The chain has to continue the one that the substituters have.
            let scratch = tempfile::tempdir()?;
            let fetcher = Fetcher {
                nix: self.nix,
                request: None,
                scratch: scratch.path(),
            };
            let found = fetcher.record(key, root).with_context(context)?;
            return Ok(found.map(|(record, _)| record));
        };
        if url::is_missing_folder(url) {
            return Ok(None);
        }
        let Some(bytes) = self
            .nix
            .read_from(url, &path, MAX_BYTES)
            .with_context(context)?
        else {
            return Ok(None);
        };
        let record = Record::parse(&bytes, root);
        let explain = |error| {
            anyhow!(
                "the record {} {error}: delete it from the store",
                path.as_str()
            )
        };
        Ok(Some(record.map_err(explain)?))
    }
}
