//! A generation's inputs, and the check of whether they have changed.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::answer::{Answered, Fingerprint};
use super::change::Change;
use super::input::Input;
use super::reader::{Index, Reader};
use super::sweep;
use crate::util::Digest;

/// The inputs that are seen through the same git checkout, or through none.
#[derive(Clone)]
pub(super) struct Group {
    pub repo: Option<PathBuf>,
    /// The fingerprint of the checkout's index, at the time of the answers.
    pub index: Option<Fingerprint>,
    pub answered: Vec<Answered>,
}

#[derive(Clone, Default)]
pub struct Inputs(pub(super) Vec<Group>);

/// What it took to know that no input has changed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rechecked {
    OnlyStats,
    /// Something had to be read, so storing the inputs again would speed up the next check.
    Contents,
}

impl Inputs {
    /// Finds the present answer to each of `inputs`.
    pub fn read(inputs: impl IntoIterator<Item = Input>, reader: &mut Reader) -> Self {
        let mut groups: Vec<Group> = vec![];
        for input in inputs {
            let repo = input.repo();
            let known = groups.iter().position(|it| it.repo.as_deref() == repo);
            let position = known.unwrap_or(groups.len());
            if known.is_none() {
                groups.push(Group {
                    repo: repo.map(Path::to_owned),
                    index: repo.and_then(|it| reader.index_fingerprint(it)),
                    answered: vec![],
                });
            }
            let answer = reader.answer(&input);
            groups[position].answered.push(Answered { input, answer });
        }
        Self(groups)
    }

    /// Compares every input with the world, and stops at the `most`th change.
    /// A file costs one `stat`, unless it has been written to.
    pub fn check(&mut self, reader: &mut Reader, most: usize) -> Result<Rechecked, Vec<Change>> {
        let mut changes = vec![];
        let mut rechecked = Rechecked::OnlyStats;
        for group in &mut self.0 {
            rechecked = rechecked.max(group.check(reader, most, &mut changes));
            if changes.len() >= most {
                break;
            }
        }
        if changes.is_empty() {
            Ok(rechecked)
        } else {
            Err(changes)
        }
    }

    /// Adds inputs that have been read separately.
    pub fn append(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    pub fn retain(&mut self, mut is_wanted: impl FnMut(&Input) -> bool) {
        for group in &mut self.0 {
            group.answered.retain(|item| is_wanted(&item.input));
        }
        self.0.retain(|group| !group.answered.is_empty());
    }

    /// Puts the whole of a flake.lock in place of the part that was used. `declared` has its answer.
    pub fn take_whole_lock_file(&mut self, declared: &Self) {
        for item in self.0.iter_mut().flat_map(|group| &mut group.answered) {
            if let Input::Lock(place, _) = &item.input
                && let Some(whole) = declared
                    .answered()
                    .find(|it| it.input.subject() == place.path)
            {
                item.input = Input::File(place.clone());
                item.answer = whole.answer;
            }
        }
    }

    pub fn answered(&self) -> impl Iterator<Item = &Answered> {
        self.0.iter().flat_map(|group| &group.answered)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Input> {
        self.answered().map(|item| &item.input)
    }

    /// The first of `files` that is not an input. They are absolute, and are not seen through git.
    pub fn first_missing<'a>(&self, files: &'a [PathBuf], root: &Path) -> Option<&'a PathBuf> {
        let relative = |file: &'a PathBuf| file.strip_prefix(root).unwrap_or(file).as_os_str();
        let mut wanted: HashSet<_> = files.iter().map(relative).collect();
        let groups = self.0.iter().filter(|group| group.repo.is_none());
        for item in groups.flat_map(|group| &group.answered) {
            if wanted.is_empty() {
                break;
            }
            if let Some(place) = item.input.place()
                && !matches!(item.input, Input::Lock(..))
            {
                wanted.remove(place.path.as_os_str());
            }
        }
        files.iter().find(|file| wanted.contains(relative(file)))
    }

    /// A hash that is the same for two sets of the same inputs with the same answers.
    pub fn digest(&self) -> Digest {
        let line = |item: &Answered| {
            let subject = item.input.subject().as_os_str().as_encoded_bytes();
            let answer = format!("\0{}\0{}", item.input.kind(), item.answer.hash);
            [subject, answer.as_bytes()].concat()
        };
        let mut lines: Vec<Vec<u8>> = self.answered().map(line).collect();
        lines.sort_unstable();
        Digest::of(lines)
    }
}

impl Group {
    fn check(&mut self, reader: &mut Reader, most: usize, changes: &mut Vec<Change>) -> Rechecked {
        let repo = self.repo.as_deref();
        let fingerprint = repo.and_then(|repo| reader.index_fingerprint(repo));
        let index = if repo.is_none() || fingerprint.is_some() && fingerprint == self.index {
            Index::Unchanged
        } else {
            Index::Changed
        };
        for item in &mut self.answered {
            item.answer.stat = None;
        }
        if index == Index::Unchanged {
            sweep::stat_unchanged_files(&mut self.answered, &reader.project().root);
        }

        let mut rechecked = Rechecked::OnlyStats;
        for item in &mut self.answered {
            if item.answer.stat.is_some() {
                continue;
            }
            let now = reader.answer_with(&item.input, Some((&item.answer, index)));
            if now.hash != item.answer.hash {
                changes.push(Change::new(item, &now));
                item.answer.stat = now.stat;
                if changes.len() >= most {
                    break;
                }
                continue;
            }
            let is_too_new = now.fingerprint.is_none() && now.is_on_disk();
            if is_too_new || now.fingerprint != item.answer.fingerprint {
                rechecked = Rechecked::Contents;
            }
            item.answer = now;
        }
        if changes.is_empty() && fingerprint != self.index {
            self.index = fingerprint;
            rechecked = Rechecked::Contents;
        }
        rechecked
    }
}
