//! Runs the observed evaluation beside the real one, to learn what a shell reads.
//!
//! The shell always comes from stock Nix, so a slip in the wrapper cannot change it. The wrapper's reports
//! count only if it arrives at the same derivation.

mod attempts;
mod compare;
mod graph;
mod memory;
mod plan;
mod report;
mod run;

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

pub use attempts::Observation;
pub use report::{Reference, Report};

use crate::nix::{Ending, Evaluated, Evaluation, Progress, interrupt};
use crate::util::{BestEffort, debug};
use attempts::Attempts;
use run::Shared;

const TICK: Duration = Duration::from_millis(80);

/// Runs both evaluations. `scratch` is an empty folder for the wrapper's files.
pub fn evaluate(
    evaluation: &Evaluation,
    scratch: &Path,
    progress: &mut Progress,
    is_wanted: &dyn Fn() -> bool,
) -> (Evaluated, Observation) {
    evaluation
        .nix
        .prepare_store()
        .best_effort("prepare the store");
    let shared = Shared::default();
    let attempts = Attempts::new(evaluation, scratch, &shared);
    let is_abandoned = || interrupt::was_asked() || !is_wanted();
    let reason_to_stop = || {
        if is_abandoned() {
            return Some(Ending::Interrupted);
        }
        shared.endless_read.get().cloned().map(Ending::Broken)
    };

    let (sender, receiver) = mpsc::channel();
    let observe = move || {
        let observation = debug::timed("the observed evaluation", || attempts.observe());
        sender.send(observation).best_effort("report the inputs");
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, observe);
        // The observed evaluation has more to do, so it gets a head start.
        if thread
            .best_effort("start the observed evaluation")
            .is_some()
        {
            shared.is_under_way.wait();
        }
        let real = debug::timed("the evaluation", || {
            evaluation.run(progress, &reason_to_stop)
        });
        let mut real = shared.real.get_or_init(|| real).clone();
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(observation) => return (real, observation),
                Err(mpsc::RecvTimeoutError::Disconnected) => return (real, Observation::missing()),
                Err(mpsc::RecvTimeoutError::Timeout) => progress.tick(),
            }
            if is_abandoned() {
                real.ending = Ending::Interrupted;
                shared.abandoned.get_or_init(|| ());
            }
        }
    })
}
