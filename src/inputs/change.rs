//! An input that is not what it was, in words.

use std::path::Path;

use super::observe::Answer;
use super::{Kind, Probe};
use crate::util::{Digest, paths};

#[derive(Clone, Debug)]
pub struct Change {
    pub probe: Probe,
    verb: &'static str,
}

impl Change {
    pub(super) fn new(probe: Probe, was: Digest, now: &Answer) -> Self {
        let on_disk = now.seen.is_some_and(|seen| seen.exists());
        let verb = match (was == Digest::ABSENT, now.hash == Digest::ABSENT) {
            (true, _) if probe.kind == Kind::Variable => "was set",
            (_, true) if probe.kind == Kind::Variable => "was unset",
            (true, _) if probe.kind.is_path() => "appeared",
            (_, true) if on_disk => "is no longer tracked by git",
            (_, true) if probe.kind.is_path() => "is gone",
            _ => "changed",
        };
        Self { probe, verb }
    }

    pub fn describe(&self, here: &Path) -> String {
        format!("{} {}", self.probe.describe(here), self.verb)
    }
}

impl Probe {
    pub fn describe(&self, here: &Path) -> String {
        let subject = paths::show(&self.subject, here);
        let repo = match self.repo.as_deref().filter(|repo| !here.starts_with(repo)) {
            Some(repo) => format!(" in {}", paths::show(repo, here)),
            None => String::new(),
        };
        match self.kind {
            Kind::File | Kind::Copied | Kind::Exists => subject,
            Kind::Listing => format!("the list of files in {subject}"),
            Kind::Matches => format!("the list of {subject}"),
            Kind::Manifests => format!("the list of manifests in {subject}"),
            Kind::Variable => format!("the variable {subject}"),
            Kind::Search => format!("the revision of <{subject}>"),
            Kind::Commit => format!("the git revision of {subject}{repo}"),
            Kind::Dirty => format!("whether there are uncommitted changes{repo}"),
            Kind::Settings => "Nix's configuration".into(),
            Kind::Fetcher => "the flake's git repository".into(),
        }
    }
}
