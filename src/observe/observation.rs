//! What the observed evaluation came to.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use anyhow::Result;

use super::graph::Graph;
use super::lessons::Lessons;
use super::next::RevisionUse;
use super::report::Report;
use super::run;
use crate::nix::{Derivation, Ending, Evaluated, StorePath};

#[derive(Default)]
pub struct Observation {
    /// In the order of their first appearance.
    pub reports: Vec<Report>,
    pub graph: Option<Graph>,
    /// The shell's derivation.
    pub shell: Option<StorePath>,
    /// What the shell is made of, its own derivation included.
    pub closure: Vec<Derivation>,
    /// What the derivations are made of whose outputs evaluation has read.
    pub read_closure: Vec<Derivation>,
    /// For each copy of the project that differs, the one that the real evaluation made.
    pub real_copies: HashMap<StorePath, StorePath>,
    /// The reports about work trees, if their revision makes a difference.
    pub revision: Vec<Report>,
    /// Whether all that matters of those revisions is their time.
    pub is_only_time: bool,
    /// The real evaluation's error, if it failed.
    pub error: String,
    /// Why the reports may not be all that the real evaluation read.
    pub doubt: Option<String>,
    /// Whether an edit between the two evaluations could be all that is behind the doubt.
    pub may_be_overtaken: bool,
    /// `None` unless it came to the real evaluation's shell.
    pub lessons: Option<Lessons>,
}

impl Observation {
    pub(super) fn has(&self, is_wanted: impl Fn(&Report) -> bool) -> bool {
        self.reports.iter().any(is_wanted)
    }

    /// Fails if a garbage collection has taken one of the derivations.
    pub(super) fn read_closures(&mut self) -> Result<()> {
        let accesses = self.reports.iter().filter_map(Report::access);
        self.read_closure = Derivation::closure(accesses.flat_map(|it| it.builds.clone()))?;
        self.closure = Derivation::closure(self.shell.clone())?;
        Ok(())
    }

    /// The marks of the decoys whose names have got into a derivation.
    pub(super) fn decoys_in_closure(&self) -> BTreeSet<String> {
        let derivations = self.closure.iter().chain(&self.read_closure);
        let texts = derivations.flat_map(|it| it.texts().chain(it.attributes.keys()));
        texts.flat_map(|text| run::decoys_in(text)).collect()
    }

    pub(super) fn about_revision(&self) -> impl Iterator<Item = Report> {
        let reports = self.reports.iter();
        let wanted =
            reports.filter(|it| matches!(it, Report::WorkTree { .. } | Report::Revision { .. }));
        wanted.cloned()
    }

    pub(super) fn revision_use(&self) -> RevisionUse {
        let mut found = RevisionUse::NoWorkTree;
        for report in &self.reports {
            found = found.max(match report {
                Report::WorkTree { .. } => RevisionUse::Unseen,
                Report::Revision { name, .. } if name.starts_with("lastModified") => {
                    RevisionUse::OnlyTime
                }
                Report::Revision { .. } => RevisionUse::Used,
                _ => continue,
            });
        }
        found
    }

    /// Whether a garbage collection has taken a source since it was reported.
    pub(super) fn has_lost_source(&self) -> bool {
        self.has(|report| matches!(report, Report::Stored { path } if !Path::new(path).exists()))
    }

    /// Why no run of the observed evaluation can agree with the real one, if the reports show a reason.
    pub(super) fn obstacle(&self) -> Option<&'static str> {
        self.reports.iter().find_map(|report| match report {
            Report::Time => Some("it depends on the time of day"),
            Report::Program => Some("it runs a program with builtins.exec"),
            _ => None,
        })
    }

    /// For one that came to the real shell. `revision` is what any run has reported about work trees.
    pub(super) fn confirmed(mut self, lessons: Lessons, revision: Vec<Report>) -> Self {
        let decoys = &lessons.decoys;
        if !(decoys.revision && decoys.time) {
            self.revision = revision;
            self.is_only_time = decoys.revision;
        }
        self.lessons = Some(lessons);
        self
    }

    /// For one that has no shell of the real evaluation's to vouch for it.
    pub(super) fn in_doubt(mut self, real: &Evaluated, revision: Vec<Report>) -> Self {
        let is_use = |report: &Report| matches!(report, Report::Revision { .. });
        if revision.iter().any(is_use) {
            self.revision = revision;
        }
        if matches!(real.ending, Ending::Built(_)) {
            // The error itself may quote the user's secrets, and this text is stored in the project.
            let outcome = match self.shell {
                Some(_) => "a second, observed evaluation gave another shell",
                None => "a second, observed evaluation failed (NIXKEEP_DEBUG=1 shows why)",
            };
            self.doubt = Some(self.obstacle().unwrap_or(outcome).into());
            self.may_be_overtaken = self.obstacle().is_none();
        }
        self
    }
}
