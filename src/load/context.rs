//! One `use` line and its circumstances.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Pid, getppid};

use crate::cache::{Lock, Slot, registry};
use crate::direnv::watches::Watches;
use crate::direnv::{self, log};
use crate::git::Checkout;
use crate::inputs::{Declared, Entries, Observer};
use crate::request::{Request, Site};
use crate::util::paths::{self, Resolver};
use crate::util::{self, Digest, Time, variable};

const DEFAULT_GENERATIONS: usize = 5;
const LOCK_POLL: Duration = Duration::from_millis(10);

/// What a miss leads to.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Blocking,
    Background,
    Manual,
    /// A command only wants to know.
    Inspect,
}

impl Mode {
    fn current(is_forced: bool) -> Self {
        let background = match variable("NIXKEEP_BACKGROUND")
            .map(|value| value.to_lowercase())
            .as_deref()
        {
            Some("0" | "false" | "no" | "off") => false,
            Some(_) => true,
            None => variable("_nixkeep_background").is_some(),
        };
        match () {
            () if variable("_NIXKEEP_INSPECT").is_some() => Self::Inspect,
            () if is_forced => Self::Blocking,
            () if variable("_nixkeep_manual").is_some() => Self::Manual,
            () if background => Self::Background,
            () => Self::Blocking,
        }
    }
}

/// How many generations a request keeps.
pub fn generations_to_keep() -> usize {
    let Some(text) = variable("NIXKEEP_GENERATIONS") else {
        return DEFAULT_GENERATIONS;
    };
    text.trim().parse().ok().filter(|count| *count > 0).unwrap_or_else(|| {
        log::error(format!("NIXKEEP_GENERATIONS is {text:?}, not a number from 1 up; keeping {DEFAULT_GENERATIONS}"));
        DEFAULT_GENERATIONS
    })
}

pub struct Load {
    /// What follows `use`.
    pub words: Vec<OsString>,
    pub request: Request,
    pub site: Site,
    pub slot: Slot,
    pub declared: Declared,
    pub mode: Mode,
    /// Only a generation that was begun after this time will do.
    pub forced: Option<Time>,
    pub allows_fallback: bool,
    pub began: Time,
    /// Whether this is the background worker, which nobody watches.
    pub is_worker: bool,
    parent: Option<Pid>,
}

impl Load {
    pub fn new(words: &[OsString], watches: Option<&Watches>) -> Result<Self> {
        let began = util::now();
        let request = Request::parse(words)?;
        let cwd = std::env::current_dir().context("cannot find the current folder")?;
        let layout = std::env::var_os("_nixkeep_layout").filter(|dir| !dir.is_empty());
        let layout = Resolver::default()
            .resolve(&cwd.join(layout.unwrap_or(".direnv".into())))
            .path;
        let site = request.site(&cwd);
        let slot = Slot::new(&layout, &cwd, request.kind(), request.id());
        let mut watched: Vec<PathBuf> = match watches {
            Some(watches) => watches.named().collect(),
            None => direnv::find_envrc(&cwd).into_iter().collect(),
        };
        // As after `watch_dir .`
        watched.retain(|file| !file.starts_with(slot.cache()));
        let forced = variable("_NIXKEEP_FORCE").and_then(|time| time.parse().ok());
        let forced = forced.or(variable("_nix_direnv_force_reload").map(|_| began));
        Ok(Self {
            words: words.into(),
            slot,
            declared: Declared::new(&request, &site, watched),
            mode: Mode::current(forced.is_some()),
            allows_fallback: variable("_nixkeep_no_fallback").is_none(),
            is_worker: false,
            parent: getppid(),
            request,
            site,
            forced,
            began,
        })
    }

    pub fn observer(&self) -> Observer<'_> {
        Observer::new(&self.site, self.slot.cache())
    }

    /// The files whose touch forces an evaluation, as they are now.
    pub fn entries(&self) -> Entries {
        Entries::read(&self.declared.touchable, &self.site.anchor)
    }

    pub fn show(&self, path: &Path) -> String {
        paths::show(path, &self.site.cwd)
    }

    /// False once nobody is waiting for this load any more.
    pub fn is_wanted(&self) -> bool {
        if self.is_worker {
            self.slot.is_our_job()
        } else {
            getppid() == self.parent
        }
    }

    /// Waits for a lock of the slot. `None` if the load stopped being wanted first.
    pub fn wait_for(
        &self,
        take: fn(&Slot) -> std::io::Result<Option<Lock>>,
        mut on_wait: impl FnMut(usize),
    ) -> Result<Option<Lock>> {
        for turn in 0.. {
            // `nixkeep gc` may remove the slot meanwhile.
            if let Some(lock) = self.slot.create().and_then(|()| take(&self.slot))? {
                return Ok(Some(lock));
            }
            if turn > 0 && !self.is_wanted() {
                break;
            }
            on_wait(turn);
            std::thread::sleep(LOCK_POLL);
        }
        Ok(None)
    }

    /// A hash of the project's path, if the result can depend on that.
    pub fn folder(&self) -> Option<Digest> {
        let references = self
            .request
            .flake_refs()
            .filter_map(|reference| reference.locate(&self.site.cwd));
        let mut elsewhere = references.filter(|flake| !flake.root.starts_with(&self.site.anchor));
        let is_bound = self.request.is_impure() || elsewhere.next().is_some();
        is_bound.then(|| Digest::of_path(&self.site.cwd))
    }

    /// The same for this request in every worktree of a repository.
    pub fn family(&self) -> Option<Digest> {
        let flake = self
            .site
            .flake
            .as_ref()
            .filter(|_| self.folder().is_none())?;
        let checkout = Checkout::around(&flake.dir)?;
        let (repository, place) = (
            paths::physical(&checkout.common_dir),
            paths::relative(&checkout.root, &self.site.cwd),
        );
        let request = self.request.id().to_string();
        Some(Digest::of(
            [repository.as_os_str(), place.as_os_str(), request.as_ref()]
                .map(|part| part.as_encoded_bytes()),
        ))
    }

    pub fn register(&self) {
        registry::add(&self.slot, self.site.cwd.clone(), self.family());
    }
}
