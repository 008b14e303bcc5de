//! What an evaluation depended on, and whether any of it has changed.

mod change;
pub mod manifests;
mod observe;
mod scan;
mod search;
mod snapshot;
mod sweep;
mod touch;
mod trace;

use std::cmp::{Ordering, Reverse};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub use change::Change;
pub use observe::{Observer, Seen};
pub use snapshot::{Declared, Snapshot};
pub use touch::Entries;
pub use trace::{Trace, trace};

use crate::util::{Digest, Time, paths};

/// The most paths that one generation tracks.
pub const LIMIT: usize = 50_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// A file's content, a symlink's target, or that the path is a folder or absent.
    File,
    /// The same, for one of the many files in a copied folder.
    Copied,
    /// Only whether the path exists, and as what.
    Exists,
    /// The names and types in a folder.
    Listing,
    /// The same, of the names that match the glob in the subject's last component.
    Matches,
    /// The same, of the well-known manifests and lock files.
    Manifests,
    /// A variable, or all whose names match a glob.
    Variable,
    /// Where `<subject>` leads, and that folder's revision.
    Search,
    /// The commit that a ref of the repository stands for.
    Commit,
    /// Whether the repository has uncommitted changes.
    Dirty,
    /// The Nix settings that affect results.
    Settings,
    /// Whether Nix reads the flake through git, and from which subfolder.
    Fetcher,
}

impl Kind {
    pub fn is_path(self) -> bool {
        matches!(self, Self::File | Self::Copied | Self::Exists) || self.is_listing()
    }

    pub fn is_listing(self) -> bool {
        matches!(self, Self::Listing | Self::Matches | Self::Manifests)
    }
}

/// One question about the world.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Probe {
    pub kind: Kind,
    /// An absolute path or a name, by the kind.
    pub subject: PathBuf,
    /// The git checkout that is asked about. For a path: what it does not track counts as absent.
    pub repo: Option<PathBuf>,
}

impl Probe {
    pub fn new(kind: Kind, subject: impl Into<PathBuf>) -> Self {
        Self {
            kind,
            subject: subject.into(),
            repo: None,
        }
    }

    pub fn within(self, repo: Option<&Path>) -> Self {
        Self {
            repo: repo.map(Path::to_owned),
            ..self
        }
    }

    /// The file or folder whose `stat` shows a change.
    pub fn path(&self) -> Option<&Path> {
        match self.kind {
            Kind::Matches => self.subject.parent(),
            kind => kind.is_path().then_some(&self.subject),
        }
    }
}

/// A probe and its answer.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Row", into = "Row")]
struct Input {
    kind: Kind,
    /// Relative to the group's folder, where it is a path inside.
    subject: PathBuf,
    hash: Digest,
    /// While the path's fingerprint is this, the hash holds. 0 promises nothing.
    stat: u64,
    /// What this process last saw.
    seen: Option<Seen>,
}

/// An input as it is stored. There may be thousands, so the fields go without names.
#[derive(Serialize, Deserialize)]
struct Row(Kind, #[serde(with = "paths::json")] PathBuf, Digest, u64);

impl From<Row> for Input {
    fn from(Row(kind, subject, hash, stat): Row) -> Self {
        Self {
            kind,
            subject,
            hash,
            stat,
            seen: None,
        }
    }
}

impl From<Input> for Row {
    fn from(input: Input) -> Self {
        Self(input.kind, input.subject, input.hash, input.stat)
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Group {
    /// Relative to the anchor, where it is inside.
    #[serde(with = "paths::json")]
    folder: PathBuf,
    /// The fingerprint of git's index, if the folder is the inputs' repository.
    index: Option<u64>,
    inputs: Vec<Input>,
}

impl Group {
    fn probe(&self, input: &Input, folder: &Path) -> Probe {
        let subject = if input.kind.is_path() {
            paths::join(folder, &input.subject)
        } else {
            input.subject.clone()
        };
        Probe {
            kind: input.kind,
            subject,
            repo: self.index.map(|_| folder.to_owned()),
        }
    }
}

/// A generation's inputs.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Inputs(Vec<Group>);

/// The inputs are as they were.
pub struct Unchanged {
    /// Something had to be read to know that, so storing the inputs again would speed up the next check.
    pub reread: bool,
}

impl Inputs {
    /// Asks each probe.
    pub fn observe(probes: impl IntoIterator<Item = Probe>, observer: &mut Observer) -> Self {
        let inside =
            |path: &Path, folder: &Path| path.strip_prefix(folder).unwrap_or(path).to_owned();
        let mut groups: Vec<Group> = vec![];
        let mut places: HashMap<Option<PathBuf>, usize> = HashMap::new();
        for probe in probes {
            let folder = probe
                .repo
                .clone()
                .unwrap_or_else(|| observer.anchor().into());
            let place = *places.entry(probe.repo.clone()).or_insert_with(|| {
                let index = probe
                    .repo
                    .as_deref()
                    .map(|repo| observer.index_fingerprint(repo));
                groups.push(Group {
                    folder: inside(&folder, observer.anchor()),
                    index,
                    inputs: vec![],
                });
                groups.len() - 1
            });
            let answer = observer.answer(&probe, None);
            let subject = if probe.kind.is_path() {
                inside(&probe.subject, &folder)
            } else {
                probe.subject
            };
            let input = Input {
                kind: probe.kind,
                subject,
                hash: answer.hash,
                stat: answer.stat,
                seen: answer.seen,
            };
            groups[place].inputs.push(input);
        }
        Self(groups)
    }

    /// Compares every input with the world, up to the `most`th change. One `stat` each, unless it moved.
    pub fn check(
        &mut self,
        observer: &mut Observer,
        most: usize,
    ) -> Result<Unchanged, Vec<Change>> {
        let (mut changes, mut reread) = (vec![], false);
        for group in &mut self.0 {
            let folder = paths::join(observer.anchor(), &group.folder);
            let index = group.index.map(|_| observer.index_fingerprint(&folder));
            let same_index = index == group.index && index != Some(0);
            group.inputs.iter_mut().for_each(|input| input.seen = None);
            if same_index {
                sweep::mark_unmoved(&mut group.inputs, &folder);
            }
            for at in 0..group.inputs.len() {
                if group.inputs[at].seen.is_some() {
                    continue;
                }
                let probe = group.probe(&group.inputs[at], &folder);
                let input = &mut group.inputs[at];
                let memo = observe::Memo {
                    hash: input.hash,
                    stat: input.stat,
                    same_index,
                };
                let answer = observer.answer(&probe, Some(memo));
                input.seen = answer.seen;
                if answer.hash == input.hash {
                    reread |= input.stat != answer.stat
                        || answer.stat == 0 && answer.seen.is_some_and(|seen| seen.exists());
                    input.stat = answer.stat;
                } else {
                    changes.push(Change::new(probe, input.hash, &answer));
                    if changes.len() >= most {
                        return Err(changes);
                    }
                }
            }
            if changes.is_empty() {
                reread |= group.index != index;
                group.index = index;
            }
        }
        if changes.is_empty() {
            Ok(Unchanged { reread })
        } else {
            Err(changes)
        }
    }

    /// Each probe with its hash, and what this process last saw of its path.
    pub fn iter<'a>(
        &'a self,
        anchor: &'a Path,
    ) -> impl Iterator<Item = (Probe, Digest, Option<Seen>)> + 'a {
        self.iter_where(anchor, |_| true)
    }

    /// The same, less all but the `most` files in copied folders that changed last. Also says whether
    /// that left any out.
    pub fn iter_latest<'a>(
        &'a self,
        most: usize,
        anchor: &'a Path,
    ) -> (
        impl Iterator<Item = (Probe, Digest, Option<Seen>)> + 'a,
        bool,
    ) {
        let changed = |input: &Input| input.seen.map_or(0, Seen::changed);
        let copied = self
            .0
            .iter()
            .flat_map(|group| &group.inputs)
            .filter(|input| input.kind == Kind::Copied);
        let mut times: Vec<Reverse<Time>> = copied.map(changed).map(Reverse).collect();
        let Reverse(oldest) = if times.len() > most {
            *times.select_nth_unstable(most).1
        } else {
            Reverse(Time::MIN)
        };
        // Many files may have the very same time.
        let mut room = most - times.iter().filter(|Reverse(time)| *time > oldest).count();
        let is_wanted = move |input: &Input| match changed(input).cmp(&oldest) {
            _ if input.kind != Kind::Copied => true,
            Ordering::Equal => room.checked_sub(1).map(|less| room = less).is_some(),
            order => order.is_gt(),
        };
        (self.iter_where(anchor, is_wanted), times.len() > most)
    }

    fn iter_where<'a>(
        &'a self,
        anchor: &'a Path,
        mut is_wanted: impl FnMut(&Input) -> bool + 'a,
    ) -> impl Iterator<Item = (Probe, Digest, Option<Seen>)> + 'a {
        let inputs = self
            .0
            .iter()
            .flat_map(|group| group.inputs.iter().map(move |input| (group, input)));
        inputs
            .filter(move |(_, input)| is_wanted(input))
            .map(move |(group, input)| {
                (
                    group.probe(input, &paths::join(anchor, &group.folder)),
                    input.hash,
                    input.seen,
                )
            })
    }

    pub fn probes<'a>(&'a self, anchor: &'a Path) -> impl Iterator<Item = Probe> + 'a {
        self.iter(anchor).map(|(probe, ..)| probe)
    }

    /// The first of `paths` that is not an input.
    pub fn first_missing<'a>(&self, paths: &'a [PathBuf], anchor: &Path) -> Option<&'a Path> {
        let known = self
            .0
            .iter()
            .filter(|group| group.index.is_none())
            .flat_map(|group| &group.inputs);
        let inside = |path: &'a PathBuf| path.strip_prefix(anchor).unwrap_or(path).as_os_str();
        let mut wanted: HashSet<_> = paths.iter().map(inside).collect();
        for input in known {
            if wanted.is_empty() {
                break;
            }
            wanted.remove(input.subject.as_os_str());
        }
        paths
            .iter()
            .find(|path| wanted.contains(inside(path)))
            .map(PathBuf::as_path)
    }

    /// The same for two sets of the same inputs with the same answers.
    pub fn digest(&self) -> Digest {
        let inputs = self.0.iter().flat_map(|group| &group.inputs);
        let mut parts: Vec<String> = inputs
            .map(|input| format!("{:?}{}", input.subject, input.hash))
            .collect();
        parts.sort_unstable();
        Digest::of(parts)
    }
}
