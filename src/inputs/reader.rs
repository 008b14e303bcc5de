//! Finds the answers to inputs in the world as it is now.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::fs::{self, FileType, Metadata};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::answer::{self, Answer, Fingerprint, Stat};
use super::input::{Input, Place};
use super::listing::{Entry, Filter, Names};
use super::search;
use crate::git::{self, Checkout};
use crate::nix::Nix;
use crate::nix::settings::Settings;
use crate::request::Project;
use crate::util::{self, Digest, SECOND, Time, files, paths};

/// A larger file is tracked by its `stat` alone.
pub const HUGE: u64 = 256 << 20;

/// Whether git's index is as it was at the time of an earlier answer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Index {
    Unchanged,
    Changed,
}

struct Repo {
    checkout: Option<Checkout>,
    index_fingerprint: Option<Fingerprint>,
    /// Read when first needed. It is `None` if git would not say.
    index: OnceCell<Option<Rc<git::Index>>>,
}

thread_local! {
    /// What git has listed for each state of an index. A miss takes several looks, and starts git for only one.
    static LISTED: RefCell<HashMap<(PathBuf, Fingerprint), Rc<git::Index>>> = RefCell::default();
}

impl Repo {
    fn read_index(&self) -> Option<Rc<git::Index>> {
        let root = &self.checkout.as_ref()?.root;
        let Some(fingerprint) = self.index_fingerprint else {
            return git::Index::read(root).map(Rc::new);
        };
        let key = (root.clone(), fingerprint);
        LISTED.with_borrow_mut(|listed| {
            if !listed.contains_key(&key) {
                listed.insert(key.clone(), Rc::new(git::Index::read(root)?));
            }
            listed.get(&key).cloned()
        })
    }
}

/// One look at the world. Git's index is read once, so a new look needs a new reader.
pub struct Reader<'a> {
    project: &'a Project,
    /// nixkeep's folder in the layout. Neither that nor the layout is an input.
    cache: &'a Path,
    began: Time,
    repos: HashMap<PathBuf, Repo>,
    hashes: HashMap<Fingerprint, Digest>,
    settings: OnceCell<Settings>,
    /// Files that are no inputs themselves, although answers came from them. An open shell watches them too.
    pub consulted: Vec<PathBuf>,
}

pub(super) fn type_name(kind: FileType) -> &'static [u8] {
    if kind.is_file() {
        b"file"
    } else if kind.is_dir() {
        b"folder"
    } else if kind.is_symlink() {
        b"link"
    } else {
        b"other"
    }
}

/// The fingerprint, unless the file changed so lately that a second write could get the same time.
fn lasting_fingerprint(meta: &Metadata, began: Time) -> Option<Fingerprint> {
    let has_whole_seconds = meta.ctime_nsec() == 0;
    let tick = if has_whole_seconds {
        2 * SECOND
    } else {
        SECOND / 50
    };
    if (began - tick..util::now() + tick).contains(&files::ctime(meta)) {
        return None;
    }
    answer::fingerprint(meta)
}

/// One fingerprint for the index of a checkout and those of its submodules.
fn index_fingerprint(checkout: Option<&Checkout>, began: Time) -> Option<Fingerprint> {
    let mut sum = 0_u64;
    for file in checkout.into_iter().flat_map(Checkout::index_files) {
        if let Ok(meta) = fs::metadata(file) {
            sum = sum.rotate_left(7) ^ lasting_fingerprint(&meta, began)?.get();
        }
    }
    Fingerprint::new(sum | 1)
}

impl<'a> Reader<'a> {
    pub fn new(project: &'a Project, cache: &'a Path) -> Self {
        Self {
            project,
            cache,
            began: util::now(),
            repos: HashMap::new(),
            hashes: HashMap::new(),
            settings: OnceCell::new(),
            consulted: vec![],
        }
    }

    /// A new look at the same project.
    pub fn again(&self) -> Self {
        Self {
            hashes: self.hashes.clone(),
            ..Self::new(self.project, self.cache)
        }
    }

    pub fn project(&self) -> &'a Project {
        self.project
    }

    /// Whether `path` is part of nixkeep's own state.
    pub fn is_own(&self, path: &Path) -> bool {
        path.starts_with(self.cache)
    }

    /// Whether `folder` is where direnv keeps a project's files.
    pub fn is_layout(&self, folder: &Path) -> bool {
        folder.ends_with(".direnv") || Some(folder) == self.cache.parent()
    }

    pub fn settings(&self) -> &Settings {
        self.settings.get_or_init(Settings::read)
    }

    fn repo(&mut self, root: &Path) -> &Repo {
        let root = paths::join(&self.project.root, root);
        self.repos.entry(root).or_insert_with_key(|root| {
            let checkout = Checkout::at(root);
            Repo {
                index_fingerprint: index_fingerprint(checkout.as_ref(), self.began),
                checkout,
                index: OnceCell::new(),
            }
        })
    }

    pub(super) fn index_fingerprint(&mut self, root: &Path) -> Option<Fingerprint> {
        self.repo(root).index_fingerprint
    }

    pub fn index(&mut self, root: &Path) -> Option<&git::Index> {
        let repo = self.repo(root);
        repo.index.get_or_init(|| repo.read_index()).as_deref()
    }

    /// False if git hides `place` from evaluation.
    pub fn is_visible(&mut self, place: &Place) -> bool {
        let Some(repo) = &place.repo else {
            return true;
        };
        let Ok(inside) = place.path.strip_prefix(repo) else {
            return true;
        };
        self.index(repo).is_none_or(|index| index.contains(inside))
    }

    /// What evaluation can see in a folder, in order of name. `folder` is absolute.
    pub fn entries(&mut self, folder: &Place) -> Vec<Entry> {
        let mut visible = vec![];
        for entry in fs::read_dir(&folder.path).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let place = folder.join(&name);
            if name == ".git" || self.is_layout(&place.path) || self.is_own(&place.path) {
                continue;
            }
            if let Ok(kind) = entry.file_type()
                && self.is_visible(&place)
            {
                visible.push((name, kind));
            }
        }
        visible.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        visible
    }

    pub fn answer(&mut self, input: &Input) -> Answer {
        self.answer_with(input, None)
    }

    /// The present answer to an input, without reading again what an `earlier` one vouches for.
    pub(super) fn answer_with(
        &mut self,
        input: &Input,
        earlier: Option<(&Answer, Index)>,
    ) -> Answer {
        let mut answer = Answer {
            hash: Digest::ABSENT,
            fingerprint: None,
            stat: None,
        };
        let Some(place) = input.place() else {
            answer.hash = self.hash_without_path(input);
            return answer;
        };
        let meta = match fs::symlink_metadata(paths::join(&self.project.root, &place.path)) {
            Ok(meta) => meta,
            Err(error) => {
                answer.stat = (error.kind() == ErrorKind::NotFound).then_some(Stat::Missing);
                return answer;
            }
        };
        answer.stat = Some(Stat::of(&meta));
        answer.fingerprint = lasting_fingerprint(&meta, self.began);
        if let Some((earlier, index)) = earlier
            && answer.fingerprint.is_some()
            && answer.fingerprint == earlier.fingerprint
            && self.still_holds(input, earlier, index)
        {
            answer.hash = earlier.hash;
        } else if self.is_visible(place) {
            answer.hash = self.hash_path(input, place, &meta, answer.fingerprint);
        }
        answer
    }

    /// Whether the `earlier` answer holds, given that nothing has written to the input's path.
    fn still_holds(&mut self, input: &Input, earlier: &Answer, index: Index) -> bool {
        match input {
            // A file in a new subfolder leaves no trace in the folder itself.
            Input::Listing(place, Names::Filtered(it))
                if place.repo.is_none() && it.filter != Filter::Any =>
            {
                false
            }
            _ if index == Index::Unchanged => true,
            Input::Listing(..) => false,
            _ => {
                let was_visible = earlier.hash != Digest::ABSENT;
                was_visible && input.place().is_some_and(|place| self.is_visible(place))
            }
        }
    }

    fn hash_path(
        &mut self,
        input: &Input,
        place: &Place,
        meta: &Metadata,
        fingerprint: Option<Fingerprint>,
    ) -> Digest {
        let place = place.under(&self.project.root);
        let kind = type_name(meta.file_type());
        if meta.is_symlink() {
            let target = fs::read_link(&place.path).unwrap_or_default();
            return Digest::of([kind, target.as_os_str().as_encoded_bytes()]);
        }
        match input {
            Input::File(_) | Input::Copied(_) if meta.is_file() => {
                let hash = || hash_file(&place.path, meta);
                match fingerprint {
                    Some(fingerprint) => *self.hashes.entry(fingerprint).or_insert_with(hash),
                    None => hash(),
                }
            }
            Input::Lock(_, used) if meta.is_file() => {
                let of_used = used.hash(&place.path);
                of_used.unwrap_or_else(|| hash_file(&place.path, meta))
            }
            Input::Listing(_, names) if meta.is_dir() => {
                let entries = self.listed_entries(&place);
                self.hash_listing(&place, &entries, names)
            }
            _ => Digest::of([kind]),
        }
    }

    fn hash_without_path(&mut self, input: &Input) -> Digest {
        let project = self.project;
        match input {
            Input::Variable { name } => hash_variable(name),
            Input::Search { name } => {
                let settings = self.settings.get_or_init(Settings::read);
                search::hash(name, project, settings, &mut self.consulted)
            }
            Input::Commit { repo, reference } => match self.repo(repo).checkout.clone() {
                Some(checkout) => Digest::of(checkout.commit(reference, &mut self.consulted)),
                None => Digest::ABSENT,
            },
            Input::Dirty { repo } => match self.repo(repo).checkout.clone() {
                Some(checkout) => {
                    // A commit can make the tree clean, so its files have to be watched.
                    checkout.commit("HEAD", &mut self.consulted);
                    Digest::of([format!("{:?}", checkout.is_dirty())])
                }
                None => Digest::ABSENT,
            },
            Input::Depth { repo } => match self.repo(repo).checkout.clone() {
                Some(checkout) => {
                    let file = checkout.shallow_file();
                    let last_commits = files::read(&file, 64 << 20);
                    self.consulted.push(file);
                    Digest::of(last_commits)
                }
                None => Digest::ABSENT,
            },
            Input::NixVersion => hash_nix_program(),
            Input::Settings => {
                let settings = self.settings.get_or_init(Settings::read);
                self.consulted.extend(settings.files.iter().cloned());
                let values = settings.values.iter();
                let words = values.flat_map(|(name, value)| [name.as_str(), value]);
                Digest::of(words.chain([crate::nix::store_dir()]))
            }
            Input::Fetcher => Digest::of(project.flake.iter().map(|flake| {
                let subfolder = paths::relative(&flake.root, &flake.dir);
                format!("{} {subfolder:?}", flake.is_git)
            })),
            Input::FlagFiles => {
                Digest::of(project.flag_files.iter().map(|file| file.hash.to_string()))
            }
            Input::SourceDirs => Digest::of(project.source_dirs.iter().map(|dir| {
                let relative = paths::relative(&project.root, dir);
                relative.into_os_string().into_encoded_bytes()
            })),
            _ => Digest::ABSENT,
        }
    }
}

fn hash_file(path: &Path, meta: &Metadata) -> Digest {
    let mut hasher = blake3::Hasher::new();
    let is_executable = meta.mode() & 0o100 != 0;
    hasher.update(&[u8::from(is_executable)]);
    if meta.len() <= HUGE
        && let Ok(file) = files::open(path)
        && hasher.update_reader(file).is_ok()
    {
        return hasher.finalize().into();
    }
    Digest::of([files::fingerprint(meta).to_le_bytes()])
}

/// A hit starts no process, so the program's file stands for its version.
fn hash_nix_program() -> Digest {
    let Ok(nix) = Nix::find() else {
        return Digest::ABSENT;
    };
    let file = paths::physical(nix.path());
    let state = fs::metadata(&file).map(|meta| (meta.len(), files::mtime(&meta)));
    Digest::of([format!("{file:?} {:?}", state.ok())])
}

/// To `getEnv`, empty and unset are the same.
fn hash_variable(name: &str) -> Digest {
    match std::env::var_os(name) {
        Some(value) if !value.is_empty() => Digest::of([name.as_bytes(), value.as_encoded_bytes()]),
        _ => Digest::ABSENT,
    }
}
