//! Answers probes from the world as it is now.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::{self, FileType, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::{Kind, Probe, manifests, search};
use crate::git::{Checkout, Index};
use crate::nix::settings::Settings;
use crate::request::Site;
use crate::util::{self, Digest, SECOND, Time, files, paths};

/// A larger file is tracked by its `stat` alone.
pub const HUGE: u64 = 256 << 20;

/// What `stat` said of a path.
#[derive(Clone, Copy, Debug)]
pub enum Seen {
    Missing,
    /// There, but perhaps not reachable: a symlink, or something under a file.
    Indirect {
        exists: bool,
        changed: Time,
    },
    Present {
        mtime: i64,
        changed: Time,
        is_dir: bool,
        untracked: bool,
    },
}

impl Seen {
    pub(super) fn of(meta: &Metadata, hash: Digest) -> Self {
        let changed = files::ctime(meta);
        match meta.is_symlink() {
            true => Self::Indirect {
                exists: true,
                changed,
            },
            false => Self::Present {
                mtime: meta.mtime(),
                changed,
                is_dir: meta.is_dir(),
                untracked: hash == Digest::ABSENT,
            },
        }
    }

    pub fn exists(self) -> bool {
        !matches!(self, Self::Missing | Self::Indirect { exists: false, .. })
    }

    pub fn changed(self) -> Time {
        match self {
            Self::Missing => 0,
            Self::Indirect { changed, .. } | Self::Present { changed, .. } => changed,
        }
    }
}

pub struct Answer {
    pub hash: Digest,
    pub(super) stat: u64,
    pub seen: Option<Seen>,
}

/// An earlier answer, which may spare reading.
#[derive(Clone, Copy)]
pub(super) struct Memo {
    pub hash: Digest,
    pub stat: u64,
    pub same_index: bool,
}

struct Repo {
    checkout: Option<Checkout>,
    fingerprint: u64,
    /// Read when first needed. The inner `None` is a git that would not say.
    index: Option<Option<Index>>,
}

/// One look at the world. Git's index is read once, so a new look needs a new observer.
pub struct Observer<'a> {
    site: &'a Site,
    /// nixkeep's folder in the layout. Neither is an input.
    cache: &'a Path,
    began: Time,
    repos: HashMap<PathBuf, Repo>,
    hashes: HashMap<u64, Digest>,
    settings: Option<Settings>,
    /// Files that the answers to other probes than paths came from.
    pub witnesses: Vec<PathBuf>,
}

fn type_tag(kind: FileType) -> &'static str {
    match kind {
        kind if kind.is_file() => "file",
        kind if kind.is_dir() => "folder",
        kind if kind.is_symlink() => "link",
        _ => "other",
    }
}

impl<'a> Observer<'a> {
    pub fn new(site: &'a Site, cache: &'a Path) -> Self {
        let (repos, hashes) = Default::default();
        Self {
            site,
            cache,
            began: util::now(),
            repos,
            hashes,
            settings: None,
            witnesses: vec![],
        }
    }

    /// A new look at the same project.
    pub fn again(&self) -> Self {
        Self {
            hashes: self.hashes.clone(),
            ..Self::new(self.site, self.cache)
        }
    }

    /// Whether `path` is part of nixkeep's own state.
    pub fn is_own(&self, path: &Path) -> bool {
        path.starts_with(self.cache)
    }

    pub fn site(&self) -> &'a Site {
        self.site
    }

    pub fn anchor(&self) -> &'a Path {
        &self.site.anchor
    }

    pub fn settings(&mut self) -> &Settings {
        self.settings.get_or_insert_with(Settings::read)
    }

    /// The fingerprint, unless the file changed so lately that a second write could have the same time.
    fn lasting_fingerprint(began: Time, meta: &Metadata) -> u64 {
        let tick = if meta.ctime_nsec() == 0 {
            2 * SECOND
        } else {
            SECOND / 50
        };
        if (began - tick..util::now() + tick).contains(&files::ctime(meta)) {
            0
        } else {
            files::fingerprint(meta)
        }
    }

    fn repo(&mut self, root: &Path) -> &mut Repo {
        let began = self.began;
        self.repos.entry(root.into()).or_insert_with(|| {
            let checkout = Checkout::at(root);
            let indexes = checkout.iter().flat_map(Checkout::index_files);
            let prints: Vec<u64> = indexes
                .filter_map(|file| {
                    Some(Self::lasting_fingerprint(began, &fs::metadata(file).ok()?))
                })
                .collect();
            let sum = prints
                .iter()
                .fold(0, |sum: u64, print| sum.rotate_left(7) ^ print)
                | 1;
            Repo {
                checkout,
                fingerprint: if prints.contains(&0) { 0 } else { sum },
                index: None,
            }
        })
    }

    pub(super) fn index_fingerprint(&mut self, root: &Path) -> u64 {
        self.repo(root).fingerprint
    }

    pub fn index(&mut self, root: &Path) -> Option<&Index> {
        let repo = self.repo(root);
        repo.index
            .get_or_insert_with(|| repo.checkout.as_ref()?.index())
            .as_ref()
    }

    /// Whether evaluation can see `path` when it looks through `repo`.
    pub fn is_visible(&mut self, path: &Path, repo: Option<&Path>) -> bool {
        let inside = repo.and_then(|repo| Some((repo, path.strip_prefix(repo).ok()?)));
        inside.is_none_or(|(repo, relative)| {
            self.index(repo)
                .is_none_or(|index| index.contains(relative))
        })
    }

    /// What evaluation can see in a folder, in order of name.
    pub fn entries(&mut self, dir: &Path, repo: Option<&Path>) -> Vec<(OsString, FileType)> {
        self.matching_entries(dir, repo, |_| true)
    }

    fn matching_entries(
        &mut self,
        dir: &Path,
        repo: Option<&Path>,
        wanted: impl Fn(&OsString) -> bool,
    ) -> Vec<(OsString, FileType)> {
        let entries = fs::read_dir(dir).into_iter().flatten().flatten();
        let mut entries: Vec<_> = entries
            .filter_map(|entry| Some((entry.file_name(), entry.file_type().ok()?)))
            .filter(|(name, _)| wanted(name) && name != ".git" && name != ".direnv")
            .filter(|(name, _)| {
                let path = dir.join(name);
                Some(path.as_path()) != self.cache.parent()
                    && !self.is_own(&path)
                    && self.is_visible(&path, repo)
            })
            .collect();
        entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        entries
    }

    pub(super) fn answer(&mut self, probe: &Probe, memo: Option<Memo>) -> Answer {
        match probe.path() {
            Some(path) => self.answer_path(probe, path, memo),
            None => Answer {
                hash: self.answer_name(probe),
                stat: 0,
                seen: None,
            },
        }
    }

    fn answer_path(&mut self, probe: &Probe, path: &Path, memo: Option<Memo>) -> Answer {
        let meta = match fs::symlink_metadata(path) {
            Ok(meta) => meta,
            Err(error) => {
                let is_missing = error.kind() == std::io::ErrorKind::NotFound;
                let seen = if is_missing {
                    Seen::Missing
                } else {
                    Seen::Indirect {
                        exists: false,
                        changed: 0,
                    }
                };
                return Answer {
                    hash: Digest::ABSENT,
                    stat: 0,
                    seen: Some(seen),
                };
            }
        };
        let stat = Self::lasting_fingerprint(self.began, &meta);
        let memo = memo.filter(|memo| stat != 0 && memo.stat == stat);
        let hash = match memo {
            Some(memo) if memo.same_index => memo.hash,
            _ if !self.is_visible(path, probe.repo.as_deref()) => Digest::ABSENT,
            Some(memo) if memo.hash != Digest::ABSENT && !probe.kind.is_listing() => memo.hash,
            _ => self.read(probe, path, &meta, stat),
        };
        Answer {
            hash,
            stat,
            seen: Some(Seen::of(&meta, hash)),
        }
    }

    fn read(&mut self, probe: &Probe, path: &Path, meta: &Metadata, stat: u64) -> Digest {
        let tag = type_tag(meta.file_type()).as_bytes();
        match probe.kind {
            _ if meta.is_symlink() => Digest::of([
                tag,
                fs::read_link(path)
                    .unwrap_or_default()
                    .as_os_str()
                    .as_encoded_bytes(),
            ]),
            Kind::File | Kind::Copied if meta.is_file() => match self.hashes.get(&stat) {
                Some(hash) => *hash,
                None => {
                    let hash = hash_file(path, meta);
                    self.hashes.extend((stat != 0).then_some((stat, hash)));
                    hash
                }
            },
            kind if kind.is_listing() && meta.is_dir() => {
                let entries = self.matching_entries(path, probe.repo.as_deref(), probe.filter());
                let parts = entries
                    .iter()
                    .flat_map(|(name, kind)| [name.as_encoded_bytes(), type_tag(*kind).as_bytes()]);
                Digest::of(parts)
            }
            _ => Digest::of([tag]),
        }
    }

    fn answer_name(&mut self, probe: &Probe) -> Digest {
        let name = probe.subject.to_string_lossy();
        let checkout = probe
            .repo
            .as_deref()
            .and_then(|root| self.repo(root).checkout.clone());
        match (probe.kind, checkout) {
            (Kind::Variable, _) => hash_variables(&name),
            (Kind::Search, _) => {
                let settings = self.settings.get_or_insert_with(Settings::read);
                search::hash(&name, self.site, settings, &mut self.witnesses)
            }
            (Kind::Commit, Some(checkout)) => {
                Digest::of(checkout.commit(&name, &mut self.witnesses))
            }
            (Kind::Dirty, Some(checkout)) => {
                checkout.commit("HEAD", &mut self.witnesses);
                Digest::of([format!("{:?}", checkout.is_dirty())])
            }
            (Kind::Settings, _) => {
                let settings = self.settings.get_or_insert_with(Settings::read);
                self.witnesses.extend(settings.files.iter().cloned());
                let values = settings
                    .values
                    .iter()
                    .flat_map(|(name, value)| [name.as_str(), value]);
                Digest::of(values.chain([crate::nix::store_dir()]))
            }
            (Kind::Fetcher, _) => Digest::of(self.site.flake.iter().map(|flake| {
                format!(
                    "{} {:?}",
                    flake.git,
                    paths::relative(&flake.root, &flake.dir)
                )
            })),
            _ => Digest::ABSENT,
        }
    }
}

impl Probe {
    /// Which names in its folder a listing is about.
    pub(super) fn filter(&self) -> impl Fn(&OsString) -> bool + use<> {
        let glob = self
            .subject
            .file_name()
            .filter(|_| self.kind == Kind::Matches);
        let pattern = glob.and_then(|glob| glob::Pattern::new(&glob.to_string_lossy()).ok());
        let only_manifests = self.kind == Kind::Manifests;
        move |name| match &pattern {
            Some(pattern) => pattern.matches(&name.to_string_lossy()),
            None => !only_manifests || manifests::is_manifest(name),
        }
    }
}

fn hash_file(path: &Path, meta: &Metadata) -> Digest {
    let mut hasher = blake3::Hasher::new();
    hasher.update(&[u8::from(meta.mode() & 0o100 != 0)]);
    if meta.len() > HUGE
        || files::open(path)
            .and_then(|file| hasher.update_reader(file).map(drop))
            .is_err()
    {
        return Digest::of([files::fingerprint(meta).to_le_bytes()]);
    }
    hasher.finalize().into()
}

/// To `getEnv`, empty and unset are the same.
fn hash_variables(name: &str) -> Digest {
    let mut found: Vec<(OsString, OsString)> =
        match glob::Pattern::new(name).ok().filter(|_| name.contains('*')) {
            Some(pattern) => std::env::vars_os()
                .filter(|(name, _)| pattern.matches(&name.to_string_lossy()))
                .collect(),
            None => std::env::var_os(name)
                .map(|value| (name.into(), value))
                .into_iter()
                .collect(),
        };
    found.retain(|(_, value)| !value.is_empty());
    found.sort_unstable();
    let parts = found
        .iter()
        .flat_map(|(name, value)| [name.as_encoded_bytes(), value.as_encoded_bytes()]);
    if found.is_empty() {
        Digest::ABSENT
    } else {
        Digest::of(parts)
    }
}
