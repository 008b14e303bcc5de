//! Chooses the files to watch for a shell's inputs. direnv checks each at every prompt, so they are kept few.

mod listings;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::direnv::watches::{MAX_ADDED, Watch};
use crate::git::Checkout;
use crate::inputs::{Answered, Input, Inputs, Reader, Stat};
use crate::util::paths;
use listings::ListingWatches;

/// Of the files in copied folders, those that changed last are the likeliest to change again. direnv's time
/// grows with the square of the list's length.
const MAX_COPIED: usize = 1024;
/// Up to this many absent paths are watched one by one.
const MAX_ABSENT: usize = 64;
/// With more absent paths than that, a folder is watched if more than this many would appear in it.
const MAX_ABSENT_IN_FOLDER: usize = 16;
/// Listing folders with more copied files than this again would slow a hit down.
const MAX_RELISTED: usize = 256;

/// The inputs, sorted by what it takes to watch them.
#[derive(Default)]
struct Plan<'a> {
    files: Vec<&'a Answered>,
    absent: Vec<&'a Answered>,
    listings: Vec<&'a Answered>,
    copied: Vec<&'a Answered>,
    /// Repositories in which `git add` could change what Nix sees.
    indexes: BTreeSet<&'a Path>,
    /// Repositories in which any edit counts.
    whole: Vec<&'a Path>,
}

pub struct Chosen {
    /// The most important come first.
    pub needed: Vec<Watch>,
    /// Watches that are added if there is room.
    pub spare: Vec<Watch>,
    /// Whether some inputs have been left without a watch.
    pub is_cut: bool,
}

/// Where the shell is not fresh, as after a failure, any `git add` may be the cure.
pub fn choose(inputs: &[Inputs], is_fresh: bool, reader: &mut Reader) -> Chosen {
    let mut plan = Plan::default();
    for item in inputs.iter().flat_map(Inputs::answered) {
        plan.add(item);
        if !is_fresh {
            plan.indexes.extend(item.input.repo());
        }
    }
    plan.choose(reader)
}

impl<'a> Plan<'a> {
    fn add(&mut self, item: &'a Answered) {
        let Answered { input, answer } = item;
        let is_absent = matches!(answer.stat, Some(Stat::Missing));
        let needs_index = answer.is_hidden()
            || matches!(answer.stat, Some(Stat::Present { kind, .. }) if kind.is_symlink())
            || matches!(input, Input::Dirty { .. });
        if needs_index {
            self.indexes.extend(input.repo());
        }
        match input {
            Input::Dirty { repo } => self.whole.push(repo),
            _ if input.place().is_none() => {}
            _ if is_absent => self.absent.push(item),
            Input::Copied(_) => self.copied.push(item),
            // Every edit would fire its watch.
            Input::Source(_) => {}
            Input::Listing(..) => self.listings.push(item),
            // Git writes to its folder all the time.
            Input::Exists(place) if place.path.ends_with(".git") => {}
            _ => self.files.push(item),
        }
    }

    fn choose(mut self, reader: &mut Reader) -> Chosen {
        let root = &reader.project().root;
        let absent = self.watches_for_absent(root);
        let is_large = self.copied.len() > MAX_RELISTED;
        let mut is_cut = self.copied.len() > MAX_COPIED;
        if is_cut {
            let newest_first = |item: &&Answered| Reverse(item.answer.ctime());
            self.copied
                .select_nth_unstable_by_key(MAX_COPIED, newest_first);
            self.copied.truncate(MAX_COPIED);
        }
        let listings = ListingWatches::choose(&self.listings, &self.files, is_large, reader);
        self.indexes.extend(listings.indexes);
        is_cut |= self.files.len() + listings.watches.len() > MAX_ADDED;

        let checkouts = self
            .indexes
            .iter()
            .filter_map(|repo| Checkout::at(&paths::join(root, repo)));
        let index_files = checkouts.flat_map(|checkout| checkout.index_files());
        let mut needed: Vec<Watch> = index_files.filter_map(|file| Watch::of(&file)).collect();
        needed.extend(absent);
        let files = self.files.iter().filter_map(|it| watch_for(it, root));
        let copied = self.copied.iter().filter_map(|it| watch_for(it, root));
        let all = files.chain(listings.watches).chain(copied);
        needed.extend(all.take(MAX_ADDED + 1));

        let mut spare = vec![];
        for repo in self.whole {
            let folder = paths::join(root, repo);
            let files = reader.index(repo).into_iter().flat_map(|it| it.files());
            spare.extend(
                files
                    .take(MAX_ADDED)
                    .filter_map(|file| Watch::of(&folder.join(file))),
            );
        }
        Chosen {
            needed,
            spare,
            is_cut,
        }
    }

    /// A framework may look for hundreds of paths that are not there.
    fn watches_for_absent(&self, root: &Path) -> Vec<Watch> {
        if self.absent.len() <= MAX_ABSENT {
            let absent = self.absent.iter();
            return absent.filter_map(|it| watch_for(it, root)).collect();
        }
        // For each folder that exists, what has to appear in it before any of the paths can.
        let mut awaited: BTreeMap<PathBuf, BTreeSet<PathBuf>> = BTreeMap::new();
        for item in &self.absent {
            let path = paths::join(root, item.input.subject());
            let mut steps = path.ancestors().zip(path.ancestors().skip(1));
            if let Some((first, folder)) =
                steps.find(|(_, it)| awaited.contains_key(*it) || it.exists())
            {
                awaited
                    .entry(folder.into())
                    .or_default()
                    .insert(first.into());
            }
        }
        let mut watches = vec![];
        for (folder, paths) in awaited {
            if paths.len() > MAX_ABSENT_IN_FOLDER {
                watches.extend(Watch::of(&folder));
            } else {
                watches.extend(paths.iter().filter_map(|path| Watch::known(path, None)));
            }
        }
        watches
    }
}

/// Uses what was seen before the file was hashed, so that a write since then fires the watch.
fn watch_for(item: &Answered, root: &Path) -> Option<Watch> {
    let path = paths::join(root, item.input.subject());
    match item.answer.stat {
        Some(Stat::Missing) => Watch::known(&path, None),
        Some(Stat::Present { kind, mtime, .. }) if !kind.is_symlink() => {
            Watch::known(&path, Some(mtime)).or_else(|| Watch::of(&path))
        }
        _ => Watch::of(&path),
    }
}
