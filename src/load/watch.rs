//! Tells direnv which files make an open shell load again.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::context::Load;
use super::guard;
use super::outcome::{Outcome, State};
use crate::direnv::watches::{MAX_ADDED, Watch, Watches};
use crate::direnv::{self, log};
use crate::git::Checkout;
use crate::inputs::{Kind, Probe, Seen, manifests};
use crate::nix::StorePath;
use crate::shell::Script;
use crate::util::SECOND;

/// Of the files in copied folders, those that changed last are the likeliest to change again. direnv's time
/// grows with the square of the list's length.
const MAX_COPIED: usize = 1024;

/// The watches, by how much they matter: not all may fit.
#[derive(Default)]
struct Plan {
    first: Vec<Watch>,
    direct: Vec<Watch>,
    listings: Vec<Watch>,
    copied: Vec<Watch>,
    /// Folders in which a new manifest would count. Watching the folder itself would fire at every
    /// file that an editor saves.
    manifest_dirs: Vec<(PathBuf, Option<PathBuf>)>,
    /// Repositories in which `git add` could change what Nix sees.
    indexes: HashSet<PathBuf>,
    /// Repositories in which any edit counts.
    whole: Vec<PathBuf>,
    is_cut: bool,
}

impl Plan {
    fn add(&mut self, probe: Probe, seen: Option<Seen>, has_failed: bool) {
        let is_hidden = matches!(
            seen,
            Some(
                Seen::Present {
                    untracked: true,
                    ..
                } | Seen::Indirect { exists: true, .. }
            )
        );
        let lists = matches!(probe.kind, Kind::Listing | Kind::Matches | Kind::Dirty)
            || probe.kind == Kind::Exists && seen.is_some_and(Seen::exists);
        if let Some(repo) = probe
            .repo
            .as_ref()
            .filter(|repo| (is_hidden || lists || has_failed) && !self.indexes.contains(*repo))
        {
            self.indexes.insert(repo.clone());
        }
        let list = match probe.kind {
            Kind::Dirty => return self.whole.extend(probe.repo),
            Kind::Manifests => return self.manifest_dirs.push((probe.subject, probe.repo)),
            Kind::Copied => &mut self.copied,
            Kind::Listing | Kind::Matches => &mut self.listings,
            _ => &mut self.direct,
        };
        let Some(path) = probe.path() else { return };
        self.is_cut |= list.len() >= MAX_ADDED;
        // What was seen before the file was hashed, so that a write since then fires the watch.
        list.extend(match seen {
            _ if list.len() >= MAX_ADDED => None,
            Some(Seen::Missing) => Watch::known(path, None),
            Some(Seen::Present { mtime, .. }) => {
                Watch::known(path, Some(mtime)).or_else(|| Watch::of(path))
            }
            _ => Watch::of(path),
        });
    }

    fn finish(mut self, load: &Load) -> (Vec<Watch>, Vec<Watch>) {
        let mut spare = vec![];
        let is_listed = |dir: &Path| {
            self.listings
                .iter()
                .any(|watch| dir == Path::new(&watch.path))
        };
        for (dir, repo) in self.manifest_dirs.iter().filter(|(dir, _)| !is_listed(dir)) {
            let is_known = |watch: &Watch| self.direct.iter().any(|known| known.path == watch.path);
            for watch in manifests::NAMES
                .iter()
                .filter_map(|name| Watch::of(&dir.join(name)))
                .take(MAX_ADDED.saturating_sub(spare.len()))
            {
                self.indexes
                    .extend(repo.clone().filter(|_| watch.exists && !is_known(&watch)));
                spare.push(watch);
            }
        }
        for root in &self.whole {
            let mut observer = load.observer();
            let files = observer
                .index(root)
                .into_iter()
                .flat_map(|index| index.files())
                .take(MAX_ADDED);
            spare.extend(files.filter_map(|file| Watch::of(&root.join(file))));
        }
        let indexes = self
            .indexes
            .iter()
            .filter_map(|root| Checkout::at(root))
            .flat_map(|checkout| checkout.index_files());
        self.first
            .extend(indexes.filter_map(|file| Watch::of(&file)));
        (
            [self.first, self.direct, self.listings, self.copied].concat(),
            spare,
        )
    }
}

/// Writes the code that adds the load's watches. Returns whether one is of a file that was written in
/// this very second, so that direnv would miss the next write.
pub fn add(
    script: &mut Script,
    watches: Option<Watches>,
    load: &Load,
    outcome: &Outcome,
    stamp: Option<i64>,
) -> bool {
    let mut plan = Plan::default();
    let stamp = Watch::known(&load.slot.stamp_file(), outcome.stamp.or(stamp));
    // Where there is no slot, direnv may not even be able to look for the stamp.
    let stamp = stamp
        .filter(|stamp| stamp.exists)
        .or_else(|| Watch::of(&load.slot.stamp_file()));
    plan.first.extend(stamp.map(|stamp| {
        if outcome.is_overtaken {
            stamp.fired()
        } else {
            stamp
        }
    }));
    // This link goes when the process does, even if nobody collects its exit status.
    let worker = outcome
        .worker
        .filter(|_| cfg!(target_os = "linux"))
        .map(|pid| PathBuf::from(format!("/proc/{pid}/exe")));
    plan.first.extend(
        worker
            .as_deref()
            .and_then(Watch::of)
            .map(|watch| if watch.exists { watch } else { watch.fired() }),
    );
    let is_lasting = |path: &&PathBuf| StorePath::holding(path).is_none();
    plan.first.extend(
        outcome
            .witnesses
            .iter()
            .filter(is_lasting)
            .filter_map(|path| Watch::of(path)),
    );
    plan.first
        .extend(direnv::user_libraries().filter_map(|path| Watch::of(&path)));
    for inputs in &outcome.inputs {
        let (inputs, is_cut) = inputs.iter_latest(MAX_COPIED, &load.site.anchor);
        inputs.for_each(|(probe, _, seen)| plan.add(probe, seen, outcome.state != State::Fresh));
        plan.is_cut |= is_cut;
    }
    plan.direct.extend(
        load.site
            .key_files
            .iter()
            .filter_map(|file| Watch::of(file)),
    );

    let is_cut = plan.is_cut;
    let (needed, spare) = plan.finish(load);
    let Some(mut watches) = watches else {
        script.call(
            "watch_file",
            needed.iter().take(MAX_ADDED / 4).map(|watch| &watch.path),
        );
        return false;
    };
    let last_needed = needed.last().map(|watch| watch.path.clone());
    let (encoded, is_whole) = watches.add(needed.into_iter().chain(spare));
    let is_cut = is_cut
        || !is_whole
            && !watches
                .all()
                .iter()
                .any(|watch| Some(&watch.path) == last_needed.as_ref());
    if is_cut && outcome.has_evaluated {
        log::status(
            "this shell has more inputs than direnv can watch: a change to some of them is noticed on entering \
             the project, but not by a shell that is already in it",
        );
    }
    script
        .export("DIRENV_WATCHES", encoded)
        .assign("_nixkeep_own_watches", watches.encode_own());
    watches
        .all()
        .iter()
        .any(|watch| guard::is_at_risk(watch, load.began / SECOND))
}

/// Whether a watched path is one of those that only pass a message.
pub fn is_signal(path: &Path) -> bool {
    path.starts_with("/proc")
        || path.ends_with("stamp")
            && path
                .parent()
                .and_then(Path::parent)
                .is_some_and(|dir| dir.ends_with("nixkeep"))
}

/// `nixkeep hook watch FILE…`: watches that do not become inputs.
pub fn add_plain(files: &[std::ffi::OsString]) -> Script {
    let mut script = Script::default();
    let Some(mut watches) = Watches::current() else {
        script.call("watch_file", files);
        return script;
    };
    let (encoded, _) = watches.add(
        files
            .iter()
            .filter_map(|file| Watch::of(&std::path::absolute(file).ok()?)),
    );
    script
        .export("DIRENV_WATCHES", encoded)
        .assign("_nixkeep_own_watches", watches.encode_own());
    script
}
