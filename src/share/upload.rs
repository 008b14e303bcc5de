//! Makes sure that another store has a shell: all of it, intact, and signed with the publisher's keys.

use std::slice::from_ref;

use anyhow::{Context, Result, ensure};

use super::{Published, url};
use crate::nix::binary_cache::{Demand, SigningKey, Trouble};
use crate::nix::{Nix, Progress, StorePath};

/// The store that is published to.
pub struct Remote<'a> {
    nix: &'a Nix,
    pub url: &'a str,
    /// The keys that the URL names.
    pub keys: Vec<SigningKey>,
}

impl<'a> Remote<'a> {
    pub fn new(nix: &'a Nix, url: &'a str) -> Result<Self> {
        let files = url::secret_key_files(url);
        let keys = files.iter().map(|file| nix.signing_key(file));
        let keys = keys.collect::<Result<_>>()?;
        Ok(Self { nix, url, keys })
    }

    fn demands(&self) -> impl Iterator<Item = Demand<'_>> {
        // A binary cache is a heap of files, of which any may go. Other stores keep their paths whole.
        let intact = url::is_binary_cache(self.url).then_some(Demand::Intact);
        intact
            .into_iter()
            .chain(self.keys.iter().map(Demand::SignedBy))
    }

    fn meets(&self, paths: &[StorePath], demand: Demand) -> Result<bool> {
        let transfer = self.nix.verify(self.url, paths, demand)?;
        ensure!(!transfer.was_given_up(), "interrupted");
        Ok(transfer.is_done())
    }

    /// Whether `upload` would find nothing to mend. Writes nothing.
    pub fn has_whole(&self, paths: &[StorePath]) -> Result<bool> {
        let closure = self.nix.closure(paths)?;
        for demand in self.demands() {
            if !self.meets(&closure, demand)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Copies the shell and all that it refers to, and mends what was there already.
    pub fn upload(&self, published: &mut Published, progress: &mut Progress) -> Result<()> {
        let paths = &published.shell.paths();
        let transfer = self.nix.upload(self.url, paths, progress)?;
        // A damaged description of one path stops the whole copy. What is missing is then mended too.
        if !(transfer.has_met(Trouble::Damage) && url::is_binary_cache(self.url)) {
            published.copied = transfer.finished().context("cannot copy the shell")?;
        }
        let closure = self.nix.closure(paths)?;
        for demand in self.demands() {
            if !self.meets(&closure, demand)? {
                let copied = self.mend(&closure, demand);
                published.copied += copied.context("cannot mend the shell that is there")?;
                published.is_mended = true;
            }
        }
        Ok(())
    }

    /// Returns how many paths it has copied.
    fn mend(&self, closure: &[StorePath], demand: Demand) -> Result<usize> {
        if let Demand::SignedBy(key) = demand {
            // Anyone who can write to the store may have put the others there.
            let same = self.nix.same_as_ours(self.url, closure)?;
            if !same.is_empty() {
                self.nix.sign(self.url, &same, key)?.finished()?;
            }
        }
        self.replace_faulty(closure, demand)
    }

    /// Nix does not always name the path that it finds fault with, so this halves `paths` until it has it.
    /// Returns how many it has replaced.
    fn replace_faulty(&self, paths: &[StorePath], demand: Demand) -> Result<usize> {
        if self.meets(paths, demand)? {
            return Ok(0);
        }
        if let [path] = paths {
            // Nix 2.34 can crash once it has written the path, so only the result counts.
            let overwritten = self.nix.overwrite(self.url, path)?;
            let verified = self.nix.verify(self.url, paths, demand)?;
            if !verified.is_done() {
                let failure = overwritten.finished().and(verified.finished());
                failure.with_context(|| format!("cannot replace {}", path.as_str()))?;
            }
            return Ok(1);
        }
        let (earlier, later) = paths.split_at(paths.len() / 2);
        let replaced = self.replace_faulty(earlier, demand)?;
        Ok(replaced + self.replace_faulty(later, demand)?)
    }

    /// Adds a plain file that the store lacks. Returns how many paths it has copied.
    pub fn add_file(&self, path: &StorePath, content: &[u8]) -> Result<usize> {
        let transfer = self.nix.upload_file(Some(self.url), path, content)?;
        let copied = transfer.finished()?;
        // A binary cache signs what it is given, and other stores do not.
        if copied > 0 && !url::is_binary_cache(self.url) {
            for key in &self.keys {
                self.nix.sign(self.url, from_ref(path), key)?.finished()?;
            }
        }
        Ok(copied)
    }
}
