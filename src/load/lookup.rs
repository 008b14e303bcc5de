//! Is there a fresh generation, and if not, why? Deciding changes nothing.

use std::path::PathBuf;

use super::context::Load;
use crate::cache::{Generation, Stored};
use crate::inputs::{Change, Entries, Inputs, Kind, Observer};
use crate::util::Time;

pub enum Reason {
    First,
    Unreadable,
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
    pub fn describe(&self, load: &Load) -> Vec<String> {
        vec![match self {
            Self::Changed(changes) => {
                return changes
                    .iter()
                    .map(|change| change.describe(&load.site.cwd))
                    .collect();
            }
            Self::First => "nothing is cached yet".into(),
            Self::Unreadable => "the cache is damaged, or not this nixkeep's".into(),
            Self::Forced => "a reload was asked for".into(),
            Self::Touched(file) => format!("{} was touched", load.show(file)),
            Self::NewlyWatched(file) => format!("{} is now watched", load.show(file)),
            Self::Moved => "the project has moved".into(),
            Self::Unsettled => "a file changed during the last evaluation".into(),
            Self::Collected => "the shell is no longer in the Nix store".into(),
        }]
    }

    pub fn line(&self, load: &Load) -> String {
        self.describe(load).into_iter().next().unwrap_or_default()
    }

    /// Whether the user wants an evaluation, whatever the inputs say.
    pub fn is_demand(&self) -> bool {
        matches!(self, Self::Forced | Self::Touched(_))
    }

    /// Whether nothing has changed but files of this name, and lists that they are in.
    pub fn is_only_about(&self, name: &str) -> bool {
        let Self::Changed(changes) = self else {
            return false;
        };
        let is_named = |change: &Change| change.probe.subject.ends_with(name);
        changes.iter().any(is_named)
            && changes
                .iter()
                .all(|change| is_named(change) || change.probe.kind.is_listing())
    }

    /// Whether it holds in every terminal, and not just under this one's variables.
    pub fn is_shared(&self) -> bool {
        let is_own = |change: &Change| {
            matches!(
                change.probe.kind,
                Kind::Variable | Kind::Search | Kind::Settings
            )
        };
        !matches!(self, Self::Changed(changes) if changes.iter().all(is_own))
    }
}

pub struct Fresh {
    pub generation: Generation,
    /// A file had to be read again, so the manifest is worth storing.
    pub reread: bool,
    pub entries: Entries,
    /// When any of the slot's generations was last used.
    pub latest_use: Time,
    pub has_unfinished: bool,
}

pub struct Stale {
    pub reason: Reason,
    /// The most recently used generation.
    pub last: Option<Generation>,
}

impl Stale {
    /// Whether the user wants an evaluation, even of a request that has no generation yet.
    pub fn is_demanded(&self, load: &Load) -> bool {
        self.reason.is_demand() || load.forced.is_some()
    }
}

/// Whether `generation` answers the request now. Names up to `most` changes.
pub fn judge(
    load: &Load,
    generation: &mut Generation,
    observer: &mut Observer,
    most: usize,
) -> Result<bool, Reason> {
    let manifest = &mut generation.manifest;
    if manifest.request != load.request.id() {
        return Err(Reason::Unreadable);
    }
    if manifest.folder != load.folder() {
        return Err(Reason::Moved);
    }
    let reread = check_inputs(load, &mut manifest.inputs, observer, most)?;
    match () {
        () if !manifest.settled => Err(Reason::Unsettled),
        () if !manifest.environment.exists() => Err(Reason::Collected),
        () => Ok(reread),
    }
}

pub fn check_inputs(
    load: &Load,
    inputs: &mut Inputs,
    observer: &mut Observer,
    most: usize,
) -> Result<bool, Reason> {
    let unchanged = inputs.check(observer, most).map_err(Reason::Changed)?;
    match inputs.first_missing(&load.declared.resolved, &load.site.anchor) {
        Some(file) => Err(Reason::NewlyWatched(file.into())),
        None => Ok(unchanged.reread),
    }
}

#[expect(clippy::result_large_err, reason = "both sides hold a generation")]
pub fn look_up(load: &Load, observer: &mut Observer, most: usize) -> Result<Fresh, Stale> {
    let entries = load.entries();
    let (stored, unfinished) = load.slot.contents();
    let mut generations = stored
        .iter()
        .filter(|stored| !stored.is_superseded())
        .filter_map(Stored::open);
    let Some(mut last) = generations.next() else {
        return Err(Stale {
            reason: if stored.is_empty() {
                Reason::First
            } else {
                Reason::Unreadable
            },
            last: None,
        });
    };
    let demand = match load.forced {
        Some(time) if last.manifest.built < time => Some(Reason::Forced),
        _ => entries
            .touched_since(&last.manifest.entries, &load.site.anchor)
            .map(Reason::Touched),
    };
    let entries = entries.over(&last.manifest.entries);
    let (latest_use, has_unfinished) = (
        stored.first().map_or(0, |stored| stored.last_used),
        !unfinished.is_empty(),
    );
    let fresh = |generation, reread| Fresh {
        generation,
        reread,
        entries,
        latest_use,
        has_unfinished,
    };
    let reason = match (judge(load, &mut last, observer, most), demand) {
        (Ok(reread), None) => return Ok(fresh(last, reread)),
        (_, Some(demand)) => {
            return Err(Stale {
                reason: demand,
                last: Some(last),
            });
        }
        (Err(reason), None) => reason,
    };
    for mut generation in generations.filter(|_| load.forced.is_none()) {
        if let Ok(reread) = judge(load, &mut generation, observer, 1) {
            return Ok(fresh(generation, reread));
        }
    }
    Err(Stale {
        reason,
        last: Some(last),
    })
}
