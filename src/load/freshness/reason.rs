//! Why a generation does not answer a request.

use std::path::PathBuf;

use crate::inputs::{Change, Input};
use crate::request::Project;

pub enum Reason {
    First,
    Unreadable,
    OldFormat,
    Forced,
    Touched(PathBuf),
    Changed(Vec<Change>),
    NewlyWatched(PathBuf),
    Moved,
    Unsettled,
    Collected,
}

impl Reason {
    /// One line for each cause.
    pub fn lines(&self, project: &Project) -> Vec<String> {
        let line = match self {
            Self::Changed(changes) => {
                return changes.iter().map(|it| it.describe(project)).collect();
            }
            Self::First => "nothing is cached yet".into(),
            Self::Unreadable => "the cache is damaged, or not this nixkeep's".into(),
            Self::OldFormat => "the cache is from an earlier nixkeep".into(),
            Self::Forced => "a reload was asked for".into(),
            Self::Touched(file) => format!("{} was touched", project.show(file)),
            Self::NewlyWatched(file) => format!("{} is now watched", project.show(file)),
            Self::Moved => "the project has moved".into(),
            Self::Unsettled => "a file changed during the last evaluation".into(),
            Self::Collected => "the shell is no longer in the Nix store".into(),
        };
        vec![line]
    }

    pub fn first_line(&self, project: &Project) -> String {
        self.lines(project).into_iter().next().unwrap_or_default()
    }

    pub fn changed_inputs(&self) -> impl Iterator<Item = &Input> {
        let changes = match self {
            Self::Changed(changes) => changes.as_slice(),
            _ => &[],
        };
        changes.iter().map(|change| &change.input)
    }

    /// Whether nothing has changed but files of this name, and the listings that they are in.
    pub fn is_only_about(&self, name: &str) -> bool {
        let is_named = |input: &Input| input.subject().ends_with(name);
        let is_explained = |input| is_named(input) || matches!(input, &Input::Listing(..));
        self.changed_inputs().any(is_named) && self.changed_inputs().all(is_explained)
    }

    /// Whether it holds in every terminal, and not just under this one's variables.
    pub fn holds_everywhere(&self) -> bool {
        !matches!(self, Self::Changed(_)) || !self.changed_inputs().all(Input::is_per_terminal)
    }
}
