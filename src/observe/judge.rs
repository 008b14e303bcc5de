//! Holds a run of the observed evaluation against the real one.

use super::next::{Difference, End, Setup};
use super::observation::Observation;
use super::report::Report;
use super::{compare, run};
use crate::git::Checkout;
use crate::nix::{Ending, Evaluated, Evaluation, LockChange, LockFile};
use crate::util::BestEffort;

/// A run in which Nix has ended by itself.
pub struct EndedRun<'a> {
    pub evaluation: &'a Evaluation<'a>,
    pub setup: &'a Setup,
    /// Empty if it has succeeded.
    pub error: String,
    /// Whether it began before the real evaluation had ended.
    pub began_early: bool,
    pub is_behind_prompt: bool,
    /// The flake.lock from before the real evaluation could write it.
    pub earlier_lock: Option<&'a LockFile>,
}

impl EndedRun<'_> {
    pub fn judge(&self, real: &Evaluated, observation: &mut Observation) -> End {
        let decoys = &self.setup.decoys;
        let closures = observation.read_closures().best_effort("read the closure");
        let mut marks = observation.decoys_in_closure();
        marks.extend(run::decoys_in(&self.error));
        if !marks.is_subset(&decoys.spared) {
            return End::Tripped(marks);
        }
        if observation.has(|it| *it == Report::Program) {
            return End::Hopeless;
        }
        let may_lack_build = observation.shell.is_none() && !observation.read_closure.is_empty();
        let may_lack_something = closures.is_none()
            || may_lack_build
            || observation.has_lost_source()
            || has_other_inputs(real, self.setup);
        if self.began_early && may_lack_something {
            return End::TooEarly;
        }
        let is_blind = decoys.revision && self.has_become_clean(real);
        if closures.is_some()
            && !is_blind
            && compare::agrees(self.evaluation, real, observation, &self.error)
        {
            return End::Agreed;
        }
        let has_real_failed = !matches!(real.ending, Ending::Built(_));
        if observation.obstacle().is_some() && !has_real_failed {
            return End::Hopeless;
        }
        let had_no_lock = self.earlier_lock.is_some_and(|it| it.nodes.len() == 1);
        let has_written_lock = real.lock_change == Some(LockChange::Written);
        End::Differed(Difference {
            saw_decoy_files: observation.has(|it| matches!(it, Report::Decoys { .. })),
            revision_use: observation.revision_use(),
            saw_version: observation.has(|it| matches!(it, Report::Version { .. })),
            has_real_failed,
            has_real_written_first_lock: had_no_lock && has_written_lock,
            began_early: self.began_early,
            is_flake: self.evaluation.request.is_flake(),
        })
    }

    /// Whether a work tree has been committed behind the prompt. The decoy then passes it off as dirty, which is
    /// no different from what the real evaluation saw.
    fn has_become_clean(&self, real: &Evaluated) -> bool {
        let trees = real.dirty_trees.iter();
        let mut checkouts =
            trees.filter_map(|it| Checkout::at(&self.evaluation.project.dir.join(it)));
        self.is_behind_prompt && checkouts.any(|it| it.is_dirty() == Some(false))
    }
}

/// Whether the real evaluation has locked other inputs than a run that began before it could know of.
pub fn has_other_inputs(real: &Evaluated, setup: &Setup) -> bool {
    match real.lock_change {
        Some(LockChange::Written) => true,
        Some(LockChange::OnlyInMemory) => !setup.asks_for_graph,
        None => false,
    }
}
