//! What Nix's log revealed about one evaluation.

use std::collections::{BTreeSet, HashSet};

use super::StorePath;
use super::log::{self, Event, Fact};
use crate::util::{self, Time};

/// Paths that are strings are as Nix printed them: in the store, real, or under a name such as `«url»`.
#[derive(Default)]
pub struct Evidence {
    pub evaluated: Vec<String>,
    pub copies: Vec<(String, StorePath)>,
    /// Where each fetched tree's files appear, and its URL. A flake's own tree is first.
    pub trees: Vec<(String, String)>,
    /// In the order of their making, so the shell's own is last.
    pub derivations: Vec<StorePath>,
    /// Fetched sources that were in the store when Nix named them.
    pub sources: BTreeSet<StorePath>,
    /// Whether copies made through a filter are in `copies`. Nix 2.8 does not log them.
    pub shows_filtered_copies: bool,
    /// A time by which Nix had written flake.lock, if it did.
    pub lock_written: Option<Time>,
    pub redirects: Vec<(String, String)>,
    pub environment: Option<StorePath>,
    writing_lock: bool,
    seen: HashSet<String>,
    /// Paths that Nix was about to add when it named them.
    expected: BTreeSet<StorePath>,
}

impl Evidence {
    pub(super) fn note(&mut self, event: &Event) {
        let Event::Message { text, level } = event else {
            return;
        };
        let Some(fact) = log::fact(text) else { return };
        if self.writing_lock && matches!(fact, Fact::Evaluated(_) | Fact::Instantiated(_)) {
            (self.writing_lock, self.lock_written) = (false, Some(util::now()));
        }
        let store_path = |text: &str| Some(StorePath::split(text)?.0);
        match fact {
            Fact::Evaluated(file) if self.seen.insert(file.into()) => {
                self.evaluated.push(file.into());
                self.note_source(store_path(file));
            }
            Fact::Copied { from, to } => {
                self.shows_filtered_copies |= !text.starts_with("copied source");
                let Some(to) = store_path(to) else { return };
                // Only the top of a fetched tree is printed with a final slash.
                self.note_source(if from.ends_with('/') {
                    Some(to.clone())
                } else {
                    store_path(from)
                });
                if self.seen.insert(format!("{from}\0{}", to.as_str())) {
                    self.copies.push((from.into(), to));
                }
            }
            Fact::Tree { at, url } => {
                self.note_source(store_path(at));
                self.trees.push((at.into(), url.into()));
            }
            Fact::Instantiated(derivation) => self.derivations.extend(store_path(derivation)),
            Fact::Source(text) if text.starts_with("locking path") => {
                let is_source =
                    |path: &StorePath| path.name() == "source" || path.name().ends_with("-src");
                self.expected.extend(
                    StorePath::find_all(text)
                        .map(|(path, _)| path)
                        .filter(is_source),
                );
            }
            Fact::Source(text) => {
                StorePath::find_all(text).for_each(|(path, _)| self.note_source(Some(path)))
            }
            Fact::WritingLock => self.writing_lock |= *level == log::level::WARNING,
            Fact::Redirected { from, to } => {
                self.redirects
                    .push((from.into(), to.trim_matches('"').into()));
            }
            Fact::Environment(path) => self.environment = store_path(path),
            Fact::Evaluated(_) => {}
        }
    }

    fn note_source(&mut self, path: Option<StorePath>) {
        self.sources
            .extend(path.filter(|path| !self.sources.contains(path) && path.exists()));
    }

    pub(super) fn finish(&mut self) {
        if self.writing_lock {
            self.lock_written = Some(util::now());
        }
        // Later versions name every fetched source; on 2.8 taking its lock may be the only sign.
        if !self.shows_filtered_copies {
            let copied: HashSet<&StorePath> = self.copies.iter().map(|(_, to)| to).collect();
            let fetched = self
                .expected
                .iter()
                .filter(|path| !copied.contains(path) && path.exists());
            self.sources.extend(fetched.cloned());
        }
    }
}
