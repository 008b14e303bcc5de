//! Puts a shell and its record where other machines can find them.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::key::Key;
use super::offer::Offer;
use super::record::Shell;
use super::source::{BRIEF, Lookup, Source, Substituters};
use super::upload::Remote;
use super::url;
use crate::inputs::Reader;
use crate::nix::binary_cache::{Route, Trouble};
use crate::nix::{Nix, Patience, Progress, StorePath, interrupt};

/// A chain grows only where two versions differ in a file that the earlier records do not list, and
/// by a step for each new key or Nix.
const MAX_CHAIN: usize = 24;

/// What is in the destination after a publication, or would be.
pub struct Published {
    pub shell: Shell,
    /// The records that lead to the shell. The last is one of its own.
    pub records: Vec<StorePath>,
    /// False if its record was there already.
    pub is_new: bool,
    /// Whether a part of the shell was there, but unsigned or damaged.
    pub is_mended: bool,
    /// How many store paths were copied, the records included.
    pub copied: usize,
}

impl Published {
    fn add_records(&mut self, keys: &[Key]) {
        for path in keys.iter().map(|key| key.path()) {
            if !self.records.contains(&path) {
                self.records.push(path);
            }
        }
    }
}

/// The way along a chain, to the offer's record or to the gap where that belongs.
struct Way {
    keys: Vec<Key>,
    gap: Option<Key>,
}

pub struct Publisher<'a> {
    pub nix: &'a Nix,
    pub offer: &'a Offer,
    /// nixkeep's folder in the project's layout.
    pub cache: &'a Path,
    /// With this, nothing is written to the destination.
    pub is_dry_run: bool,
}

impl Publisher<'_> {
    /// `url` is any that `nix copy --to` takes. Without one, the destination is the local store, from
    /// which another program pushes.
    pub fn publish(&self, url: Option<&str>, progress: &mut Progress) -> Result<Published> {
        let mut published = Published {
            shell: self.offer.record.shell()?,
            records: vec![],
            is_new: false,
            is_mended: false,
            copied: 0,
        };
        match url {
            Some(url) => self.to_store(url, &mut published, progress)?,
            None => self.to_local_store(&mut published)?,
        }
        Ok(published)
    }

    /// The record goes last, so that a run which is killed leaves none without its shell.
    fn to_store(
        &self,
        url: &str,
        published: &mut Published,
        progress: &mut Progress,
    ) -> Result<()> {
        let remote = Remote::new(self.nix, url)?;
        if !self.is_dry_run {
            remote.upload(published, progress)?;
        }
        // Machines that trust different keys see different chains.
        let mut public_keys = Vec::from_iter(remote.keys.iter().map(|key| Some(&*key.public)));
        if public_keys.is_empty() {
            public_keys.push(None);
        }
        for public_key in public_keys {
            self.add_record(&remote, public_key, published)?;
        }
        if self.is_dry_run && !published.is_new {
            published.is_mended = !remote.has_whole(&published.shell.paths())?;
        }
        Ok(())
    }

    /// Goes on until a machine that trusts only `public_key` finds the record. Another publisher may
    /// fill a gap first.
    fn add_record(
        &self,
        remote: &Remote,
        public_key: Option<&str>,
        published: &mut Published,
    ) -> Result<()> {
        let mut filled = vec![];
        loop {
            let way = self.walk_remote(remote, public_key)?;
            published.is_new |= way.gap.is_some();
            let Some(gap) = way.gap.filter(|_| !self.is_dry_run) else {
                published.add_records(&way.keys);
                return Ok(());
            };
            ensure!(
                !filled.contains(&gap) && filled.len() < 3,
                "the store has taken the record, but does not give it back"
            );
            let copied = remote.add_file(&gap.path(), &self.offer.record.to_bytes()?);
            published.copied += copied.context("cannot copy the record")?;
            filled.push(gap);
        }
    }

    fn walk_remote(&self, remote: &Remote, public_key: Option<&str>) -> Result<Way> {
        let scratch = tempfile::tempdir()?;
        let source = Source {
            url: Some(remote.url.into()),
            route: Route::aside(scratch.path(), None).reading(remote.url, public_key),
        };
        let look_up = |key: Key| {
            if url::is_missing_folder(remote.url) {
                return Ok(Lookup::Absent);
            }
            source.look_up(self.nix, key, &self.offer.root, Patience::Unlimited)
        };
        match self.walk(self.offer.first_key, &look_up)? {
            Some(way) => Ok(way),
            None => {
                let way = self.walk(self.tree_key(), &look_up)?;
                way.context("the chain of records is too long")
            }
        }
    }

    /// The cache that the paths are pushed to may be none that we can read, and it keeps the records
    /// that it has. So the record goes wherever a machine may look for it after those.
    fn to_local_store(&self, published: &mut Published) -> Result<()> {
        let scratch = tempfile::tempdir()?;
        // A chain continues the one that the substituters have.
        let mut substituters = Substituters::new(self.nix, None, scratch.path())?;
        substituters.find_down(self.offer.first_key, &self.offer.root)?;
        let mut source = substituters.local_store()?;
        source.route = source.route.afresh();
        let look_up = |key: Key| {
            let lookup = source.look_up(self.nix, key, &self.offer.root, BRIEF)?;
            let is_here = key.path().exists();
            Ok(if is_here { lookup } else { Lookup::Absent })
        };
        let first_key = self.offer.first_key;
        let tree_key = self.tree_key();
        let starts = [
            first_key,
            self.key_after_ours(first_key)?,
            tree_key,
            self.key_after_ours(tree_key)?,
        ];
        for start in starts {
            let Some(way) = self.walk(start, &look_up)? else {
                continue;
            };
            published.is_new |= way.gap.is_some() && published.records.is_empty();
            if let Some(gap) = way.gap.filter(|_| !self.is_dry_run) {
                let content = self.offer.record.to_bytes()?;
                let transfer = self.nix.upload_file(None, &gap.path(), &content)?;
                if !transfer.is_done() && transfer.has_met(Trouble::NoSignature) {
                    ensure!(
                        !published.is_new,
                        "only a trusted user can add a record to the local store: add yours to `trusted-users` in nix.conf, or name a store to publish to"
                    );
                    // A substituter has the record, where machines find it.
                    break;
                }
                published.copied += transfer.finished().context("cannot copy the record")?;
            }
            published.add_records(&way.keys);
        }
        let is_placed = !published.records.is_empty();
        ensure!(is_placed, "the chain of records is too long");
        Ok(())
    }

    fn tree_key(&self) -> Key {
        let project = self.offer.project();
        let mut reader = Reader::new(&project, self.cache);
        let first_key = self.offer.first_key;
        first_key.of_this_tree(self.offer.is_git, &mut reader)
    }

    /// The key that follows `key` if the record there lists the inputs that ours does.
    /// Fails if the files are no longer those of the offer.
    fn key_after_ours(&self, key: Key) -> Result<Key> {
        let project = self.offer.project();
        let mut reader = Reader::new(&project, self.cache);
        let comparison = self.offer.record.compare(key, &mut reader);
        let is_current = comparison.agreed.is_some();
        ensure!(
            is_current,
            "an input has changed since the shell was loaded"
        );
        Ok(comparison.next)
    }

    /// Walks a chain to its end, as a machine with our files would. `None` if it is too long.
    fn walk(&self, start: Key, look_up: &dyn Fn(Key) -> Result<Lookup>) -> Result<Option<Way>> {
        let ours = &self.offer.record;
        let project = self.offer.project();
        let mut reader = Reader::new(&project, self.cache);
        let mut keys = vec![];
        // The lengths that `keys` had at each record which is ours, and at the last whose inputs are.
        let mut at_ours = vec![];
        let mut at_last_agreeing = 0;
        let mut key = start;
        while keys.len() < MAX_CHAIN {
            keys.push(key);
            let lookup = look_up(key)?;
            ensure!(!interrupt::was_asked(), "interrupted");
            let record = match lookup {
                Lookup::Record(record) => record,
                Lookup::Unusable(_) => {
                    key = key.detour();
                    continue;
                }
                Lookup::Unreachable(complaint) => bail!("cannot read the store: {complaint}"),
                Lookup::Silent => bail!("the store does not answer"),
                Lookup::Absent => {
                    // The place in the chain goes by the files as they are now.
                    self.key_after_ours(key)?;
                    // Machines take the last record that agrees. Two runners with different versions
                    // of Nix must not outbid each other for ever, though.
                    let mut gap = Some(key);
                    if let Some(&length) = at_ours.last()
                        && (length == at_last_agreeing || at_ours.len() > 1)
                    {
                        keys.truncate(length);
                        gap = None;
                    }
                    return Ok(Some(Way { keys, gap }));
                }
            };
            let comparison = record.compare(key, &mut reader);
            if comparison.agreed.is_some() {
                at_last_agreeing = keys.len();
                if record.is_same_as(ours) {
                    at_ours.push(keys.len());
                }
            }
            key = if ours.is_basic() {
                comparison.next_for_basic
            } else {
                comparison.next
            };
        }
        Ok(None)
    }
}
