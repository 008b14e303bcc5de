//! What is known before an evaluation, and whether an input changed while it ran.
//!
//! Most inputs are found only afterwards, too late to hash what Nix read. Their ctime tells whether
//! that can differ from what is there now.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::{Inputs, Kind, Observer, Probe, Seen};
use crate::request::{Request, Site};
use crate::util::paths::Resolver;
use crate::util::{self, Digest, SECOND, Time, files};
use crate::{direnv, user};

/// What nixpkgs reads when evaluation is impure.
const NIXPKGS_VARIABLES: [&str; 6] = [
    "NIXPKGS_ALLOW_BROKEN",
    "NIXPKGS_ALLOW_INSECURE",
    "NIXPKGS_ALLOW_NONSOURCE",
    "NIXPKGS_ALLOW_UNFREE",
    "NIXPKGS_ALLOW_UNSUPPORTED_SYSTEM",
    "NIXPKGS_CONFIG",
];
const NIXPKGS_FILES: [&str; 3] = [
    ".config/nixpkgs/config.nix",
    ".config/nixpkgs/overlays.nix",
    ".nixpkgs/config.nix",
];

/// The inputs that the `.envrc` itself declares.
pub struct Declared {
    /// As named, and in the same order as `resolved`.
    named: Vec<PathBuf>,
    /// With symlinks followed. A generation that lacks one of these does not answer the request.
    pub resolved: Vec<PathBuf>,
    /// The files whose touch forces an evaluation.
    pub touchable: Vec<PathBuf>,
}

impl Declared {
    /// `watched` are the files that direnv watches at the `use` line.
    pub fn new(request: &Request, site: &Site, watched: impl IntoIterator<Item = PathBuf>) -> Self {
        let (envrcs, mut named): (Vec<_>, Vec<_>) =
            watched.into_iter().partition(|path| direnv::is_envrc(path));
        let mut resolver = Resolver::default();
        let touchable = envrcs
            .iter()
            .map(|path| resolver.resolve(path).path)
            .chain(site.entry.clone())
            .collect();
        // A pure flake cannot see what an .envrc does, apart from the request.
        if request.is_impure() {
            named.extend(envrcs);
        }
        let resolved = named
            .iter()
            .map(|path| resolver.resolve(path).path)
            .collect();
        Self {
            named,
            resolved,
            touchable,
        }
    }

    /// Everything that is an input whatever the evaluation turns out to read.
    pub fn probes(&self, request: &Request, observer: &mut Observer) -> Vec<Probe> {
        let site = observer.site();
        let mut resolver = Resolver::default();
        let mut probes = vec![
            Probe::new(Kind::Settings, ""),
            Probe::new(Kind::Fetcher, ""),
        ];
        let mut add = |probes: &mut Vec<Probe>, path: &Path, repo: Option<&Path>| {
            let resolved = resolver.resolve(path);
            // Those above the project say only by which name the user entered it.
            let links = resolved.links.into_iter().filter(|link| {
                !site
                    .cwd
                    .starts_with(link.canonicalize().unwrap_or(link.clone()))
            });
            let kind = if resolved.path.is_dir() {
                Kind::Listing
            } else {
                Kind::File
            };
            probes.push(Probe::new(kind, resolved.path).within(repo));
            probes.extend(links.map(|link| Probe::new(Kind::File, link).within(repo)));
        };
        let repo = site
            .flake
            .as_ref()
            .filter(|flake| flake.git)
            .map(|flake| flake.root.as_path());
        for file in &site.key_files {
            add(&mut probes, file, None);
        }
        if let Some(entry) = site.entry.as_deref().filter(|_| repo.is_some()) {
            add(&mut probes, entry, repo);
        }
        let mut files = self.named.clone();
        if request
            .flake_refs()
            .any(|reference| reference.is_indirect())
        {
            files.extend(observer.settings().registries());
        }
        files.extend(
            request
                .flag_values(&["--arg-from-file"], 2)
                .map(|file| site.cwd.join(file)),
        );
        files.extend(
            request
                .flag_values(&["--reference-lock-file"], 1)
                .map(|file| site.cwd.join(file)),
        );
        if request.is_impure() {
            probes.extend(NIXPKGS_VARIABLES.map(|name| Probe::new(Kind::Variable, name)));
            probes.push(Probe::new(Kind::Search, "nixpkgs-overlays"));
            files.extend(user::path_variable("NIXPKGS_CONFIG"));
            if let Some(home) = user::home() {
                files.extend(NIXPKGS_FILES.map(|file| home.join(file)));
                let overlays = home.join(".config/nixpkgs/overlays");
                let folders = observer
                    .entries(&overlays, None)
                    .into_iter()
                    .filter(|(_, kind)| !kind.is_file());
                files.extend(
                    folders
                        .map(|(name, _)| overlays.join(name).join("default.nix"))
                        .chain([overlays.clone()]),
                );
            }
        }
        if request.kind() == "nix" {
            probes.extend([
                Probe::new(Kind::Search, "nixpkgs"),
                Probe::new(Kind::Variable, "NIX_PATH"),
            ]);
        }
        for file in files {
            add(&mut probes, &file, None);
        }
        probes
    }
}

fn names_in(dir: &Path) -> BTreeSet<OsString> {
    fs::read_dir(dir)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.file_name())
        .collect()
}

/// The world just before Nix starts.
pub struct Snapshot<'a> {
    pub observer: Observer<'a>,
    /// The answers to every probe that was expected to matter.
    pub known: Inputs,
    /// The busiest folders, whose ctime says little.
    folders: HashMap<PathBuf, BTreeSet<OsString>>,
    pub taken: Time,
}

impl<'a> Snapshot<'a> {
    pub fn take(mut observer: Observer<'a>, expected: Vec<Probe>) -> Self {
        let site = observer.site();
        if let Some(flake) = site.flake.as_ref().filter(|flake| flake.git) {
            observer.index(&flake.root);
        }
        let busy = [
            Some(&site.cwd),
            Some(&site.anchor),
            site.flake.as_ref().map(|flake| &flake.dir),
        ];
        let busy: BTreeSet<&PathBuf> = busy.into_iter().flatten().collect();
        let folders = busy
            .into_iter()
            .map(|dir| (dir.clone(), names_in(dir)))
            .collect();
        let known = Inputs::observe(expected, &mut observer);
        Self {
            observer,
            known,
            folders,
            taken: util::now(),
        }
    }

    /// The first of `inputs` that Nix may have seen otherwise than it is now. `after` observed them.
    pub fn first_unsettled(
        &mut self,
        inputs: &Inputs,
        after: &mut Observer,
        lock_written: Option<Time>,
    ) -> Option<Probe> {
        let anchor = self.observer.anchor();
        let known: HashMap<Probe, Digest> = self
            .known
            .iter(anchor)
            .map(|(probe, hash, _)| (probe, hash))
            .collect();
        let taken = self.taken;
        // A filesystem that keeps whole seconds may round a later write down to before the start.
        let is_recent =
            |time: Time| time >= taken || time % SECOND == 0 && time + 2 * SECOND > taken;
        let changed_lately = |path: &Path| {
            fs::symlink_metadata(path).is_ok_and(|meta| is_recent(files::ctime(&meta)))
        };
        let lock = self
            .observer
            .site()
            .flake
            .as_ref()
            .map(|flake| flake.dir.join("flake.lock"));
        let lock = lock.filter(|_| lock_written.is_some());
        let is_lock = |path: &Path| lock.as_deref() == Some(path);
        let witness_changed = after.witnesses.iter().any(|path| changed_lately(path));

        let unsettled = inputs.iter(anchor).find(|(probe, hash, seen)| {
            let same_as_before = known.get(probe).map(|before| before == hash);
            let (Some(path), Some(seen)) = (probe.path(), seen) else {
                return same_as_before
                    .map_or(probe.kind != Kind::Variable && witness_changed, |same| {
                        !same
                    });
            };
            // Nix reads the project again after it has written the lock file.
            if is_lock(path) || probe.kind.is_listing() && is_lock(&path.join("flake.lock")) {
                return Some(seen.changed()) > lock_written;
            }
            if let Some(repo) = probe.repo.as_deref()
                && self.observer.index_fingerprint(repo).max(1) != after.index_fingerprint(repo)
                && self.observer.answer(probe, None).hash != *hash
            {
                return true;
            }
            let is_dir = matches!(seen, Seen::Present { is_dir: true, .. });
            match same_as_before {
                Some(false) => true,
                Some(true) if !seen.exists() || is_dir || probe.kind == Kind::Exists => false,
                _ if !seen.exists() => path
                    .ancestors()
                    .zip(path.ancestors().skip(1))
                    .find(|(_, dir)| dir.exists())
                    .is_some_and(
                        |(gone, dir)| match (self.folders.get(dir), gone.file_name()) {
                            (Some(names), Some(name)) => names.contains(name) && dir.is_dir(),
                            _ => changed_lately(dir),
                        },
                    ),
                _ if !is_recent(seen.changed()) => false,
                _ if probe.kind.is_listing() => self.folders.get(path).is_none_or(|names| {
                    names
                        .symmetric_difference(&names_in(path))
                        .any(probe.filter())
                }),
                // A write changes the ctime, but here only being new matters.
                _ if is_dir || probe.kind == Kind::Exists || *hash == Digest::ABSENT => {
                    *hash != Digest::ABSENT
                        && fs::symlink_metadata(path)
                            .ok()
                            .and_then(|meta| files::birth(&meta))
                            .is_none_or(is_recent)
                }
                _ => true,
            }
        });
        unsettled.map(|(probe, ..)| probe)
    }
}
