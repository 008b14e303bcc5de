//! Whether an input changed while Nix ran.
//!
//! Most inputs are found only afterwards, too late to hash what Nix read. Their ctime tells whether
//! that can differ from what is there now.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::answer::{Answered, Stat};
use super::file_names;
use super::input::Input;
use super::list::Inputs;
use super::listing::Names;
use super::reader::Reader;
use crate::util::{self, Digest, SECOND, Time, files, paths};

fn names_in(dir: &Path) -> BTreeSet<OsString> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let is_litter = |entry: &fs::DirEntry| {
        let kind = entry.file_type();
        kind.is_ok_and(|kind| file_names::is_litter(dir, &entry.file_name(), kind))
    };
    let kept = entries.filter(|entry| !is_litter(entry));
    kept.map(|entry| entry.file_name()).collect()
}

/// The world just before Nix starts.
pub struct Snapshot<'a> {
    reader: Reader<'a>,
    /// The answer to every input that was expected to matter.
    hashes: HashMap<Input, Digest>,
    /// The names in the busiest folders, whose ctime says little.
    folders: HashMap<PathBuf, BTreeSet<OsString>>,
    taken: Time,
}

impl<'a> Snapshot<'a> {
    pub fn take(mut reader: Reader<'a>, expected: Vec<Input>) -> Self {
        let project = reader.project();
        let mut busy = BTreeSet::from([&project.dir, &project.root]);
        if let Some(flake) = &project.flake {
            busy.insert(&flake.dir);
            if flake.is_git {
                // The reader keeps the index as it is now.
                reader.index(&flake.root);
            }
        }
        let mut hashes = HashMap::new();
        for input in expected {
            let hash = reader.answer(&input).hash;
            hashes.insert(input, hash);
        }
        let listing = |dir: &PathBuf| (dir.clone(), names_in(dir));
        Self {
            folders: busy.into_iter().map(listing).collect(),
            reader,
            hashes,
            taken: util::now(),
        }
    }

    /// A reader for the world after the evaluation.
    pub fn new_reader(&self) -> Reader<'a> {
        self.reader.again()
    }

    /// The first of `inputs` that Nix may have seen otherwise than it is now. `after` has read them.
    /// `lock_written` is a time by which Nix had written flake.lock, if it did.
    pub fn first_unsettled(
        &mut self,
        inputs: &Inputs,
        after: &mut Reader,
        lock_written: Option<Time>,
    ) -> Option<Input> {
        let is_consulted_recent = after.consulted.iter().any(|path| self.is_recent_path(path));
        let mut answered = inputs.answered();
        let unsettled = answered.find(|item| {
            if item.input.place().is_none() {
                return match self.hashes.get(&item.input) {
                    Some(hash) => *hash != item.answer.hash,
                    None => is_consulted_recent && !matches!(item.input, Input::Variable { .. }),
                };
            }
            // Nix reads the project again after it has written the lock file.
            if lock_written.is_some() && self.is_about_lock_file(&item.input) {
                // Newer versions go on with the copy that they made before.
                return matches!(item.input, Input::Copied(_))
                    || item.answer.ctime() > lock_written;
            }
            self.has_git_changed(item, after) || self.has_path_changed(item)
        });
        unsettled.map(|item| item.input.clone())
    }

    fn is_recent(&self, time: Time) -> bool {
        // A filesystem that keeps whole seconds may round a later write down to before the start.
        time >= self.taken || time % SECOND == 0 && time + 2 * SECOND > self.taken
    }

    fn is_recent_path(&self, path: &Path) -> bool {
        fs::symlink_metadata(path).is_ok_and(|meta| self.is_recent(files::ctime(&meta)))
    }

    fn path_of(&self, input: &Input) -> PathBuf {
        paths::join(&self.reader.project().root, input.subject())
    }

    fn is_about_lock_file(&self, input: &Input) -> bool {
        let Some(flake) = &self.reader.project().flake else {
            return false;
        };
        match input {
            Input::Listing(..) => self.path_of(input) == flake.dir,
            _ => self.path_of(input) == flake.dir.join("flake.lock"),
        }
    }

    /// Whether `git add` or `git rm` has changed what evaluation sees of the input.
    fn has_git_changed(&mut self, item: &Answered, after: &mut Reader) -> bool {
        let Some(repo) = item.input.repo() else {
            return false;
        };
        let before = self.reader.index_fingerprint(repo);
        if before.is_some() && before == after.index_fingerprint(repo) {
            return false;
        }
        self.reader.answer(&item.input).hash != item.answer.hash
    }

    fn has_path_changed(&self, item: &Answered) -> bool {
        let Answered { input, answer } = item;
        let path = self.path_of(input);
        let is_folder = matches!(answer.stat, Some(Stat::Present { kind, .. }) if kind.is_dir());
        // A write to these changes the ctime, but not the answer.
        let is_about_presence = is_folder || matches!(input, Input::Exists(_) | Input::Source(_));
        match self.hashes.get(input) {
            Some(hash) if *hash != answer.hash => return true,
            Some(_) if is_about_presence || !answer.is_on_disk() => return false,
            _ => {}
        }
        let Some(ctime) = answer.ctime() else {
            return self.was_removed(&path);
        };
        if !self.is_recent(ctime) || answer.is_hidden() {
            return false;
        }
        if let Input::Listing(_, names) = input {
            return self.has_listing_changed(&path, names);
        }
        if is_about_presence {
            let meta = fs::symlink_metadata(&path).ok();
            let birth = meta.and_then(|meta| files::birth(&meta));
            return birth.is_none_or(|birth| self.is_recent(birth));
        }
        true
    }

    /// Whether `path`, which is absent, may have been there at the start.
    fn was_removed(&self, path: &Path) -> bool {
        let mut steps = path.ancestors().zip(path.ancestors().skip(1));
        let Some((gone, folder)) = steps.find(|(_, folder)| folder.exists()) else {
            return false;
        };
        match (self.folders.get(folder), gone.file_name()) {
            (Some(names), Some(name)) => names.contains(name) && folder.is_dir(),
            _ => self.is_recent_path(folder),
        }
    }

    fn has_listing_changed(&self, folder: &Path, names: &Names) -> bool {
        let Some(before) = self.folders.get(folder) else {
            return true;
        };
        let now = names_in(folder);
        let mut differing = before.symmetric_difference(&now);
        differing.any(|name| match names {
            Names::All => true,
            Names::Filtered(it) => it.filter.passes(name) || folder.join(name).is_dir(),
        })
    }
}
