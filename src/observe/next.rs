//! Chooses the next run of the observed evaluation. Nothing here touches the world.
//!
//! One run is the rule. Another is needed when the first had to wait for a download or a new lock file, or
//! when a decoy turned out to matter.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// After this many runs that tripped over a folder's decoys, no folder gets any.
const MAX_TRIPS: usize = 3;
const MAX_RUNS: usize = 12;

/// The decoys that one run is shown. wrapper/decoys.nix explains them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Decoys {
    pub files: bool,
    pub revision: bool,
    /// Whether the other revision also has another time.
    pub time: bool,
    /// Another version of Nix.
    pub version: bool,
    /// The marks of the folders that get no decoy files.
    pub spared: BTreeSet<String>,
}

impl Default for Decoys {
    fn default() -> Self {
        Self {
            files: true,
            revision: true,
            time: true,
            version: true,
            spared: BTreeSet::new(),
        }
    }
}

/// All that one run can do otherwise than another.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Setup {
    pub decoys: Decoys,
    /// Whether the flake's inputs come from `nix flake metadata`, and not from flake.lock.
    pub asks_for_graph: bool,
    /// Whether the flake is to be seen as it was before it had a flake.lock.
    pub hides_lock_file: bool,
    /// Whether it gets only the CPU time that nothing else wants.
    pub is_gentle: bool,
}

/// How a run ended.
#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// It came to what the real evaluation did.
    Agreed,
    Differed(Difference),
    /// Evaluation tried to use the decoys of the folders with these marks.
    Tripped(BTreeSet<String>),
    /// It lacked something that the real evaluation has provided since.
    TooEarly,
    /// It took far longer than the real evaluation.
    Late,
    /// No other run can do better.
    Hopeless,
}

/// What is known of a run that came to something else than the real evaluation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Difference {
    pub saw_decoy_files: bool,
    pub saw_version: bool,
    pub revision_use: RevisionUse,
    pub has_real_failed: bool,
    /// Newer versions of Nix go on with the flake as it was before they wrote its first lock file.
    pub has_real_written_first_lock: bool,
    /// A file may then have changed between the starts of the two.
    pub began_early: bool,
    pub is_flake: bool,
}

/// What evaluation was seen to do with the revision of a work tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum RevisionUse {
    #[default]
    NoWorkTree,
    /// It may still have asked whether there is one, which no report can show.
    Unseen,
    OnlyTime,
    Used,
}

pub struct Past {
    pub setup: Setup,
    pub end: End,
}

/// `None` if there is nothing left to try, or no need to. With `wants_more_decoys`, a run that has agreed
/// is followed by runs with the decoys that it lacked.
pub fn next(runs: &[Past], wants_more_decoys: bool) -> Option<Setup> {
    let last = runs.last().filter(|_| runs.len() < MAX_RUNS)?;
    let agreed = runs.iter().rfind(|run| run.end == End::Agreed);
    match (&last.end, agreed) {
        (End::TooEarly, _) => Some(last.setup.clone()),
        // A busy machine may have starved it.
        (End::Late, None) if last.setup.is_gentle => Some(Setup {
            is_gentle: false,
            ..last.setup.clone()
        }),
        (End::Tripped(marks), _) => Some(sparing(marks, &last.setup, runs)),
        (End::Agreed | End::Differed(_), Some(agreed)) if wants_more_decoys => {
            let is_new = |setup: &Setup| runs.iter().all(|run| run.setup != *setup);
            richer_setups(&agreed.setup).into_iter().find(is_new)
        }
        (End::Differed(difference), None) => {
            let mut plainer = plainer_setups(runs).into_iter();
            let untried = plainer.find(|it| !has_differed(it, runs));
            let is_worth_repeating = difference.began_early && !difference.has_real_failed;
            untried.or(is_worth_repeating.then(|| last.setup.clone()))
        }
        _ => None,
    }
}

fn has_differed(setup: &Setup, runs: &[Past]) -> bool {
    let mut differed = runs.iter().filter(|it| matches!(it.end, End::Differed(_)));
    differed.any(|run| run.setup == *setup)
}

fn sparing(marks: &BTreeSet<String>, setup: &Setup, runs: &[Past]) -> Setup {
    let trips = runs.iter().filter(|it| matches!(it.end, End::Tripped(_)));
    let mut setup = setup.clone();
    setup.decoys.spared.extend(marks.iter().cloned());
    setup.decoys.files &= trips.count() < MAX_TRIPS;
    setup
}

fn richer_setups(setup: &Setup) -> [Setup; 3] {
    let mut with_revision = setup.clone();
    with_revision.decoys.revision = true;
    with_revision.decoys.time = true;
    let mut with_files = setup.clone();
    with_files.decoys.files = true;
    with_files.decoys.spared.clear();
    let mut with_version = setup.clone();
    with_version.decoys.version = true;
    [with_revision, with_files, with_version]
}

/// What may remove the first difference, with the likeliest at the front.
fn plainer_setups(runs: &[Past]) -> Vec<Setup> {
    let first = runs.iter().find_map(|run| match run.end {
        End::Differed(difference) => Some((run.setup.clone(), difference)),
        _ => None,
    });
    let (mut base, difference) = first.unwrap_or_default();
    if let Some(last) = runs.last() {
        base.decoys.spared.clone_from(&last.setup.decoys.spared);
        base.is_gentle = last.setup.is_gentle;
    }
    if !difference.has_real_written_first_lock {
        return with_fewer_decoys(base, difference);
    }
    let mut without_lock_file = base.clone();
    without_lock_file.hides_lock_file = true;
    // Older versions of Nix fetch the flake again, and then have the lock file.
    let bases = [without_lock_file, base].into_iter();
    bases
        .flat_map(|it| with_fewer_decoys(it, difference))
        .collect()
}

fn with_fewer_decoys(base: Setup, difference: Difference) -> Vec<Setup> {
    let without_files = |mut setup: Setup| {
        setup.decoys.files &= !difference.saw_decoy_files;
        setup
    };
    let mut without_time = base.clone();
    without_time.decoys.time &= difference.revision_use != RevisionUse::OnlyTime;
    let mut without_revision = base.clone();
    without_revision.decoys.revision &= difference.revision_use == RevisionUse::NoWorkTree;
    let without_version = |mut setup: Setup| {
        setup.decoys.version &= !difference.saw_version;
        setup
    };
    let without_both = without_files(without_revision.clone());
    let without_any = without_version(without_both.clone());
    let mut with_own_graph = without_any.clone();
    with_own_graph.asks_for_graph |= difference.is_flake;

    // After a failure, all that matters is to get as far as the real evaluation did.
    if difference.has_real_failed {
        return vec![base, without_any];
    }
    let mut setups = vec![base.clone()];
    if difference.revision_use == RevisionUse::Used {
        setups.push(without_revision.clone());
    }
    setups.extend([without_time.clone(), without_files(base.clone())]);
    setups.extend([without_files(without_time), without_revision]);
    setups.extend([without_both, without_version(base)]);
    setups.extend([without_any, with_own_graph]);
    setups
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAW_BOTH: Difference = Difference {
        saw_decoy_files: true,
        saw_version: false,
        revision_use: RevisionUse::Used,
        has_real_failed: false,
        has_real_written_first_lock: false,
        began_early: false,
        is_flake: false,
    };

    /// The setups that are run, if each ends as `world` says.
    fn runs_in(world: impl FnMut(&Setup) -> End) -> Vec<Setup> {
        runs_from(Setup::default(), false, world)
    }

    fn runs_from(
        first: Setup,
        wants_more: bool,
        mut world: impl FnMut(&Setup) -> End,
    ) -> Vec<Setup> {
        let mut runs = vec![];
        let mut upcoming = Some(first);
        while let Some(setup) = upcoming {
            let end = world(&setup);
            runs.push(Past { setup, end });
            upcoming = next(&runs, wants_more);
        }
        runs.into_iter().map(|run| run.setup).collect()
    }

    fn files_and_revision(setups: &[Setup]) -> Vec<(bool, bool)> {
        let pair = |it: &Setup| (it.decoys.files, it.decoys.revision);
        setups.iter().map(pair).collect()
    }

    #[test]
    fn one_run_is_the_rule() {
        assert_eq!(runs_in(|_| End::Agreed).len(), 1);
        assert_eq!(runs_in(|_| End::Hopeless).len(), 1);
    }

    #[test]
    fn decoys_go_one_kind_at_a_time() {
        let setups = runs_in(|_| End::Differed(SAW_BOTH));
        assert_eq!(
            files_and_revision(&setups),
            [(true, true), (true, false), (false, true), (false, false)]
        );
    }

    #[test]
    fn the_likeliest_decoy_goes_first() {
        let second = |revision_use| {
            let difference = Difference {
                revision_use,
                ..SAW_BOTH
            };
            let decoys = runs_in(|_| End::Differed(difference))[1].decoys.clone();
            (decoys.files, decoys.revision, decoys.time)
        };
        assert_eq!(second(RevisionUse::Unseen), (false, true, true));
        assert_eq!(second(RevisionUse::OnlyTime), (true, true, false));
    }

    #[test]
    fn decoys_that_were_given_up_come_back_only_when_wanted() {
        let mut plain = Setup::default();
        (plain.decoys.files, plain.decoys.revision) = (false, false);
        let world = |setup: &Setup| match setup.decoys.revision {
            true => End::Differed(SAW_BOTH),
            false => End::Agreed,
        };
        assert_eq!(runs_from(plain.clone(), false, world).len(), 1);
        assert_eq!(
            files_and_revision(&runs_from(plain, true, world)[..3]),
            [(false, false), (false, true), (true, false)]
        );
        assert_eq!(runs_from(Setup::default(), true, |_| End::Agreed).len(), 1);
    }

    #[test]
    fn a_decoy_that_was_not_seen_stays() {
        let setups = runs_in(|_| {
            End::Differed(Difference {
                revision_use: RevisionUse::NoWorkTree,
                ..SAW_BOTH
            })
        });
        assert_eq!(files_and_revision(&setups), [(true, true), (false, true)]);
    }

    #[test]
    fn after_a_failure_all_decoys_go_at_once() {
        let setups = runs_in(|_| {
            End::Differed(Difference {
                has_real_failed: true,
                ..SAW_BOTH
            })
        });
        assert_eq!(files_and_revision(&setups), [(true, true), (false, false)]);
    }

    #[test]
    fn a_first_lock_file_is_hidden_before_any_decoy_goes() {
        let setups = runs_in(|setup| match setup.hides_lock_file {
            true => End::Agreed,
            false => End::Differed(Difference {
                has_real_written_first_lock: true,
                ..SAW_BOTH
            }),
        });
        assert_eq!(files_and_revision(&setups), [(true, true); 2]);
    }

    #[test]
    fn a_first_lock_file_is_shown_again_if_hiding_it_does_not_help() {
        let setups = runs_in(|it| match it.hides_lock_file || it.decoys.revision {
            false => End::Agreed,
            true => End::Differed(Difference {
                has_real_written_first_lock: true,
                ..SAW_BOTH
            }),
        });
        assert_eq!(files_and_revision(&setups).last(), Some(&(true, false)));
        assert!(!setups[setups.len() - 1].hides_lock_file);
    }

    #[test]
    fn an_early_run_is_repeated_and_a_flakes_graph_is_asked_for_last() {
        let mut began_early = true;
        let setups = runs_in(|_| {
            End::Differed(Difference {
                began_early: std::mem::take(&mut began_early),
                ..Difference::default()
            })
        });
        assert_eq!(setups, [Setup::default(), Setup::default()]);
        let setups = runs_in(|_| {
            End::Differed(Difference {
                is_flake: true,
                ..SAW_BOTH
            })
        });
        assert_eq!(setups.iter().position(|it| it.asks_for_graph), Some(4));
    }

    #[test]
    fn folders_are_spared_until_too_many_have_tripped() {
        let setups = runs_in(|setup| match setup.decoys.files {
            true => End::Tripped([setup.decoys.spared.len().to_string()].into()),
            false => End::Agreed,
        });
        assert_eq!(setups.len(), MAX_TRIPS + 1);
        assert_eq!(setups[MAX_TRIPS - 1].decoys.spared.len(), MAX_TRIPS - 1);
    }

    #[test]
    fn a_starved_run_gets_one_chance_at_full_priority() {
        let gentle = Setup {
            is_gentle: true,
            ..Setup::default()
        };
        let setups = runs_from(gentle.clone(), false, |_| End::Late);
        assert_eq!(setups, [gentle, Setup::default()]);
    }

    #[test]
    fn it_always_comes_to_an_end() {
        assert_eq!(runs_in(|_| End::TooEarly).len(), MAX_RUNS);
    }
}
