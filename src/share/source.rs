//! The places where records are looked up, and from which shells come.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};

use super::key::Key;
use super::record::{MAX_BYTES, Record};
use super::url;
use crate::nix::binary_cache::{Route, Transfer, Trouble};
use crate::nix::{Nix, Patience, Progress, StorePath};
use crate::request::Request;
use crate::util::files;

/// A prompt is waiting, and so is a publisher that can do without the answer.
pub const BRIEF: Patience = Patience::InAll(Duration::from_secs(3));
const FOR_SHELL: Patience = Patience::AtStandstill(Duration::from_secs(4));

/// What a source has under a key.
pub enum Lookup {
    Record(Record),
    Absent,
    /// The text finishes the sentence "the record …".
    Unusable(String),
    /// With Nix's complaint.
    Unreachable(String),
    /// No answer came in time.
    Silent,
}

impl Lookup {
    pub fn is_answer(&self) -> bool {
        !matches!(self, Self::Unreachable(_) | Self::Silent)
    }

    pub fn is_present(&self) -> bool {
        matches!(self, Self::Record(_) | Self::Unusable(_))
    }
}

pub struct Source {
    /// `None` for this machine's store and whatever it substitutes from.
    pub url: Option<String>,
    pub route: Route,
}

impl Source {
    /// `root` is the project's.
    pub fn look_up(&self, nix: &Nix, key: Key, root: &Path, patience: Patience) -> Result<Lookup> {
        let transfer = nix.substitute(&[key.path()], &self.route, None, patience)?;
        Ok(self.judge(&transfer, key, root))
    }

    fn judge(&self, transfer: &Transfer, key: Key, root: &Path) -> Lookup {
        if transfer.is_done() {
            self.read(key, root)
        } else if transfer.was_given_up() {
            Lookup::Silent
        } else if transfer.has_met(Trouble::NoSignature) {
            Lookup::Unusable("is not signed by a key in trusted-public-keys".into())
        } else if transfer.count > 0 || transfer.has_met(Trouble::Damage) {
            Lookup::Unusable("is damaged".into())
        } else if let Some(complaint) = transfer.why_unreachable() {
            Lookup::Unreachable(complaint)
        } else {
            Lookup::Absent
        }
    }

    fn read(&self, key: Key, root: &Path) -> Lookup {
        let bytes = match files::read(&self.route.location(&key.path()), MAX_BYTES) {
            Ok(bytes) => bytes,
            Err(error) => return Lookup::Unusable(format!("is unusable: {error}")),
        };
        match Record::parse(&bytes, root) {
            Ok(record) => Lookup::Record(record),
            Err(error) => Lookup::Unusable(error.to_string()),
        }
    }
}

/// A source, with what it has under a chain's first key.
pub struct Asked {
    pub source: Source,
    pub first: Lookup,
}

/// This machine's substituters. Each is asked on its own, so that one which is down hides no other.
pub struct Substituters<'a> {
    nix: &'a Nix,
    request: Option<&'a Request>,
    scratch: &'a Path,
    pub urls: Vec<String>,
    pub has_daemon: bool,
    /// Those that have given no answer since `ask_each`, and those of them that let us wait for it.
    pub down: Vec<String>,
    pub silent: Vec<String>,
}

impl<'a> Substituters<'a> {
    /// The flags of `request` may say how to reach them. `scratch` is a folder for temporary files.
    pub fn new(nix: &'a Nix, request: Option<&'a Request>, scratch: &'a Path) -> Result<Self> {
        let configuration = nix.configuration(request)?;
        Ok(Self {
            nix,
            request,
            scratch,
            has_daemon: configuration.has_daemon(),
            urls: configuration.substituters,
            down: vec![],
            silent: vec![],
        })
    }

    /// Looks `key` up in each. Its records are read aside from the store, which may hold one that the
    /// substituter has replaced since. But the credentials for S3 or SSH are usually a daemon's alone.
    pub fn ask_each(&mut self, key: Key, root: &Path) -> Result<Vec<Asked>> {
        let mut sources = vec![];
        for url in &self.urls {
            let is_aside = !self.has_daemon || !url::takes_credentials_from_user(url);
            sources.push(self.source(url, is_aside)?);
        }
        self.down = self.urls.clone();
        let asked = self.ask(sources, key, root)?;
        let silent = asked.iter().filter(|it| matches!(it.first, Lookup::Silent));
        self.silent = silent.filter_map(|it| it.source.url.clone()).collect();
        Ok(asked)
    }

    /// The sources to try when those of `asked` have given no shell. A daemon may have a password that we
    /// lack, and we may see a record that has replaced the one which the daemon remembers.
    pub fn other_sources(&self, asked: &[Asked]) -> Result<Vec<Source>> {
        let mut sources = vec![];
        for Asked { source, first } in asked {
            let is_worth_trying = if source.route.is_aside() {
                matches!(first, Lookup::Unreachable(_))
            } else {
                first.is_present()
            };
            if self.has_daemon
                && is_worth_trying
                && let Some(url) = &source.url
            {
                sources.push(self.source(url, !source.route.is_aside())?);
            }
        }
        Ok(sources)
    }

    fn source(&self, url: &str, is_aside: bool) -> Result<Source> {
        let route = if is_aside {
            Route::aside(&self.new_folder()?, self.request).asking(&[url.into()])
        } else {
            self.only(url)?
        };
        Ok(Source {
            url: Some(url.into()),
            route,
        })
    }

    fn new_folder(&self) -> Result<PathBuf> {
        Ok(tempfile::tempdir_in(self.scratch)?.keep())
    }

    fn to_store(&self) -> Result<Route> {
        let root = self.new_folder()?.join("root");
        Ok(Route::to_store(&root, self.request))
    }

    /// A route into this machine's store that asks only the substituter at `url`.
    fn only(&self, url: &str) -> Result<Route> {
        Ok(self.to_store()?.asking(&[url.into()]).afresh())
    }

    /// A route into this machine's store that does not ask the substituters in `down`.
    fn avoiding(&self, down: &[String]) -> Result<Route> {
        if down.is_empty() {
            // A daemon may know of more than we do.
            return self.to_store();
        }
        let mut urls = self.urls.clone();
        urls.retain(|url| !down.contains(url));
        Ok(self.to_store()?.asking(&urls))
    }

    /// Finds out which are down: it asks each for `key`, in a second way where the first gives no answer.
    pub fn find_down(&mut self, key: Key, root: &Path) -> Result<()> {
        let mut asked = self.ask_each(key, root)?;
        asked.retain(|it| !it.first.is_answer());
        self.ask(self.other_sources(&asked)?, key, root)?;
        Ok(())
    }

    /// Looks `key` up in all of `sources` at once. One that answers is not down.
    pub fn ask(&mut self, sources: Vec<Source>, key: Key, root: &Path) -> Result<Vec<Asked>> {
        let routes = sources.iter().map(|source| &source.route);
        let transfers = self.nix.substitute_by_each(&key.path(), routes, BRIEF)?;
        let mut asked = vec![];
        for (source, transfer) in sources.into_iter().zip(transfers) {
            let first = source.judge(&transfer, key, root);
            if first.is_answer() {
                self.down.retain(|url| Some(url) != source.url.as_ref());
            }
            asked.push(Asked { source, first });
        }
        Ok(asked)
    }

    /// What a daemon says when it is to ask each. With no daemon, there is nothing to hear.
    pub fn try_through_daemon(&self) -> Result<Vec<Transfer>> {
        let urls = self.urls.iter().filter(|_| self.has_daemon);
        let routes = urls.map(|url| self.only(url)).collect::<Result<Vec<_>>>()?;
        let path = Key::UNUSED.path();
        self.nix.substitute_by_each(&path, routes.iter(), BRIEF)
    }

    /// This machine's store, and the substituters that are not down.
    pub fn local_store(&self) -> Result<Source> {
        let route = self.avoiding(&self.down)?;
        Ok(Source { url: None, route })
    }

    /// Gets a shell's `paths` into this machine's store. Its record has come from `source`.
    pub fn get(
        &self,
        source: &Source,
        paths: &[StorePath],
        progress: &mut Progress,
    ) -> Result<Transfer> {
        let nix = self.nix;
        let route = self.avoiding(&self.down)?;
        let mut transfer = nix.substitute(paths, &route, Some(progress), FOR_SHELL)?;
        // A failure may come from what Nix remembers of a path that the cache has signed or written anew.
        if !transfer.is_done() && !transfer.was_given_up() {
            // A daemon forgets nothing for a user whom it does not trust.
            if self.has_daemon
                && let Some(url) = &source.url
                && source.route.is_aside()
            {
                nix.copy_from(url, paths, self.request, progress, FOR_SHELL)?;
            }
            let route = self.avoiding(&self.silent)?.afresh();
            transfer = nix.substitute(paths, &route, Some(progress), FOR_SHELL)?;
        }
        if transfer.is_done() {
            Ok(transfer)
        } else if transfer.was_given_up() {
            bail!("the download of the shell came to a standstill")
        } else if transfer.has_met(Trouble::NoSignature) {
            bail!("a part of the shell is not signed by a key in trusted-public-keys")
        } else {
            bail!("the cache has lost a part of the shell, or cannot be reached")
        }
    }
}
