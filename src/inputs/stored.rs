//! Inputs as JSON. There may be thousands, so each is a row whose fields go without names.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::answer::{Answer, Answered, Fingerprint};
use super::input::{Input, Place};
use super::list::{Group, Inputs};
use super::listing::{Filtered, Names};
use super::lock_use::LockUse;
use crate::util::{Digest, paths};

/// The kind, the subject, the answer's hash, its fingerprint or 0, and what more its kind has.
#[derive(Serialize, Deserialize)]
struct Row<'a>(
    &'a str,
    #[serde(with = "paths::json")] PathBuf,
    Digest,
    u64,
    #[serde(default, skip_serializing_if = "Option::is_none")] Option<Detail>,
);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Detail {
    Filtered(#[serde(serialize_with = "without_names")] Box<Filtered>),
    Lock(Box<LockUse>),
}

/// Derived code reads the fields back by their order.
fn without_names<S: Serializer>(it: &Filtered, serializer: S) -> Result<S::Ok, S::Error> {
    (
        &it.filter,
        &it.subfolders,
        &it.kinds,
        &it.manifests,
        it.role,
    )
        .serialize(serializer)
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
    let fingerprint = number(item.answer.fingerprint);
    let hash = item.answer.hash;
    let kind = match input {
        Input::Source(_) => "source",
        _ => input.kind(),
    };
    let detail = match input {
        Input::Listing(_, Names::Filtered(filtered)) => Some(Detail::Filtered(filtered.clone())),
        Input::Lock(_, used) => Some(Detail::Lock(used.clone())),
        _ => None,
    };
    Row(kind, subject.into(), hash, fingerprint, detail)
}

/// `None` if the kind is unknown.
fn from_row(row: Row, repo: Option<&Arc<Path>>) -> Option<Answered> {
    let Row(kind, subject, hash, fingerprint, detail) = row;
    let place = |path: PathBuf| Place {
        path: match repo {
            Some(repo) if !repo.as_os_str().is_empty() => paths::join(repo, &path),
            _ => path,
        },
        repo: repo.cloned(),
    };
    let text = |path: PathBuf| path.to_string_lossy().into_owned();
    let (names, used) = match detail {
        None => (Some(Names::All), None),
        Some(Detail::Filtered(filtered)) => (Some(Names::Filtered(filtered)), None),
        Some(Detail::Lock(used)) => (None, Some(used)),
    };
    let input = match kind {
        "file" => Input::File(place(subject)),
        "copied" => Input::Copied(place(subject)),
        "exists" => Input::Exists(place(subject)),
        "source" => Input::Source(place(subject)),
        // Format 1 had two more kinds of listing. The subject of `matches` ends in a pattern.
        "listing" | "manifests" => Input::Listing(place(subject), names?),
        "matches" => Input::Listing(place(subject.parent()?.into()), names?),
        "lock" => Input::Lock(place(subject), used?),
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
        "depth" => Input::Depth {
            repo: repo?.to_path_buf(),
        },
        "nix-version" => Input::NixVersion,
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inputs::Reader;
    use crate::request::Project;

    const ROWS: [&str; 12] = [
        r#""file","a/ü.nix",HASH,7"#,
        r#""copied","b",HASH,18446744073709551615"#,
        r#""exists","c",HASH,0"#,
        r#""source","src",HASH,0"#,
        r#""listing","",HASH,0"#,
        r#""listing","d",HASH,0,["not-source",["e"],[],[],"supply"]"#,
        r#""listing","d",HASH,0,[{"extension":"sh"},["e"],["rs"],["go.mod"],"workspace"]"#,
        r#""lock","flake.lock",HASH,0,{"used":[["a","b"]],"overridden":[[]]}"#,
        r#""variable","NAME",HASH,0"#,
        r#""commit","HEAD",HASH,0"#,
        r#""dirty","",HASH,0"#,
        r#""fetcher","",HASH,0"#,
    ];

    fn sample() -> String {
        let rows = ROWS.map(|row| format!("[{row}]")).join(",");
        let rows = rows.replace("HASH", &format!("\"{}\"", "1f".repeat(16)));
        format!(r#"[{{"folder":"repo","index":5,"inputs":[{rows}]}}]"#)
    }

    #[test]
    fn what_is_read_is_written_as_it_was() {
        let inputs: Inputs = serde_json::from_str(&sample()).unwrap();
        assert_eq!(serde_json::to_string(&inputs).unwrap(), sample());
    }

    #[test]
    fn a_listing_of_an_earlier_format_is_read() {
        let earlier = sample().replace(r#",[],[],"supply""#, "");
        assert_ne!(earlier, sample());
        let inputs: Inputs = serde_json::from_str(&earlier).unwrap();
        assert_eq!(serde_json::to_string(&inputs).unwrap(), sample());
    }

    #[test]
    fn every_part_is_refused() {
        let text = sample().into_bytes();
        for end in 0..text.len() {
            assert!(serde_json::from_slice::<Inputs>(&text[..end]).is_err());
        }
    }

    #[test]
    fn changed_bytes_give_an_error_or_inputs_that_can_be_checked() {
        let root = tempfile::tempdir().unwrap();
        let project = Project {
            root: root.path().into(),
            ..Project::default()
        };
        let mut random = fastrand::Rng::with_seed(5);
        let mut accepted = 0;
        for _ in 0..5000 {
            let mut text = sample().into_bytes();
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..text.len());
                match random.u8(..3) {
                    0 => text[at] = random.u8(..),
                    1 => text[at] = text[random.usize(..text.len())],
                    _ => _ = text.remove(at),
                }
            }
            let Ok(mut inputs) = serde_json::from_slice::<Inputs>(&text) else {
                continue;
            };
            accepted += 1;
            assert!(inputs.iter().all(|it| !it.describe(&project).is_empty()));
            let mut reader = Reader::new(&project, Path::new("/no-cache"));
            assert!(inputs.check(&mut reader, usize::MAX).is_err());
        }
        assert!((100..4000).contains(&accepted), "{accepted}");
    }
}
