//! Inputs as JSON. There may be thousands, so each is a row whose fields go without names.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::answer::{Answer, Answered, Fingerprint};
use super::input::{Input, Place};
use super::list::{Group, Inputs};
use super::listing::{Filter, Filtered, Names, Role};
use crate::util::{Digest, paths};

/// The kind, the subject, the answer's hash, its fingerprint or 0, and the rest of a filtered listing.
#[derive(Serialize, Deserialize)]
struct Row<'a>(
    &'a str,
    #[serde(with = "paths::json")] PathBuf,
    Digest,
    u64,
    #[serde(default, skip_serializing_if = "Option::is_none")] Option<StoredFiltered>,
);

/// The fields of `Filtered`, in their order. Before format 3 there were two.
#[derive(Serialize, Deserialize)]
struct StoredFiltered(
    Filter,
    Vec<String>,
    #[serde(default)] Vec<String>,
    #[serde(default)] Vec<String>,
    #[serde(default)] Role,
);

impl From<Filtered> for StoredFiltered {
    fn from(it: Filtered) -> Self {
        Self(it.filter, it.subfolders, it.kinds, it.manifests, it.role)
    }
}

impl From<StoredFiltered> for Filtered {
    fn from(StoredFiltered(filter, subfolders, kinds, manifests, role): StoredFiltered) -> Self {
        Self {
            filter,
            subfolders,
            kinds,
            manifests,
            role,
        }
    }
}

#[derive(Serialize, Deserialize)]
struct StoredGroup<'a> {
    /// The git checkout, if there is an `index`. The rows' paths are relative to it.
    #[serde(with = "paths::json")]
    folder: PathBuf,
    /// The fingerprint of the checkout's index, or 0.
    index: Option<u64>,
    #[serde(borrow)]
    inputs: Vec<Row<'a>>,
}

fn number(fingerprint: Option<Fingerprint>) -> u64 {
    fingerprint.map_or(0, Fingerprint::get)
}

fn to_row(item: &Answered, folder: &Path) -> Row<'static> {
    let input = &item.input;
    let subject = input.subject();
    let subject = match input.place() {
        Some(_) => subject.strip_prefix(folder).unwrap_or(subject),
        None => subject,
    };
    let filtered = match input {
        Input::Listing(_, Names::Filtered(it)) => Some(Filtered::clone(it).into()),
        _ => None,
    };
    let fingerprint = number(item.answer.fingerprint);
    let hash = item.answer.hash;
    let kind = match input {
        Input::Source(_) => "source",
        _ => input.kind(),
    };
    Row(kind, subject.into(), hash, fingerprint, filtered)
}

/// `None` if the kind is unknown.
fn from_row(row: Row, repo: Option<&Arc<Path>>) -> Option<Answered> {
    let Row(kind, subject, hash, fingerprint, filtered) = row;
    let place = |path: PathBuf| Place {
        path: match repo {
            Some(repo) if !repo.as_os_str().is_empty() => paths::join(repo, &path),
            _ => path,
        },
        repo: repo.cloned(),
    };
    let text = |path: PathBuf| path.to_string_lossy().into_owned();
    let names = filtered.map_or(Names::All, |it| Names::Filtered(Box::new(it.into())));
    let input = match kind {
        "file" => Input::File(place(subject)),
        "copied" => Input::Copied(place(subject)),
        "exists" => Input::Exists(place(subject)),
        "source" => Input::Source(place(subject)),
        "listing" => Input::Listing(place(subject), names),
        // Format 1 had two more kinds of listing. The subject of `matches` ends in a pattern.
        "manifests" => Input::Listing(place(subject), names),
        "matches" => Input::Listing(place(subject.parent()?.into()), names),
        "variable" => Input::Variable {
            name: text(subject),
        },
        "search" => Input::Search {
            name: text(subject),
        },
        "commit" => Input::Commit {
            repo: repo?.to_path_buf(),
            reference: text(subject),
        },
        "dirty" => Input::Dirty {
            repo: repo?.to_path_buf(),
        },
        "settings" => Input::Settings,
        "fetcher" => Input::Fetcher,
        "flag-files" => Input::FlagFiles,
        "source-folders" => Input::SourceDirs,
        _ => return None,
    };
    let answer = Answer {
        hash,
        fingerprint: Fingerprint::new(fingerprint),
        stat: None,
    };
    Some(Answered { input, answer })
}

fn to_stored(group: &Group) -> StoredGroup<'static> {
    let folder = group.repo.clone().unwrap_or_default();
    let rows = group.answered.iter().map(|item| to_row(item, &folder));
    StoredGroup {
        inputs: rows.collect(),
        index: group.repo.as_ref().map(|_| number(group.index)),
        folder,
    }
}

fn to_group(stored: StoredGroup) -> Option<Group> {
    let repo: Option<Arc<Path>> = stored.index.map(|_| stored.folder.into());
    let rows = stored.inputs.into_iter();
    let answered = rows.map(|row| from_row(row, repo.as_ref()));
    Some(Group {
        answered: answered.collect::<Option<_>>()?,
        index: stored.index.and_then(Fingerprint::new),
        repo: repo.map(|repo| repo.to_path_buf()),
    })
}

impl Serialize for Inputs {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(to_stored))
    }
}

impl<'de> Deserialize<'de> for Inputs {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Vec::<StoredGroup>::deserialize(deserializer)?;
        let groups: Option<Vec<Group>> = stored.into_iter().map(to_group).collect();
        let groups = groups.ok_or_else(|| de::Error::custom("unknown kind of input"))?;
        Ok(Self(groups))
    }
}

impl Inputs {
    /// Drops what is true only of this machine's files, and leaves the inputs and their hashes.
    pub fn forget_fingerprints(&mut self) {
        for group in &mut self.0 {
            group.index = None;
            for item in &mut group.answered {
                item.answer.fingerprint = None;
            }
        }
    }
}
