//! Runs the observed evaluation beside the real one, to learn what a shell reads.
//!
//! The shell always comes from stock Nix, so a slip in the wrapper cannot change it. The wrapper's reports
//! count only if it arrives at the same derivation.

mod compare;
mod graph;
mod graph_source;
mod lessons;
mod memory;
mod next;
mod observation;
mod observer;
mod plan;
mod report;
mod run;

use std::path::Path;
use std::pin::pin;
use std::time::Duration;

use anyhow::Result;

pub use lessons::Lessons;
pub use observation::Observation;
pub use observer::Manner;
pub use report::{Reference, Report};

use crate::nix::interrupt::Interrupted;
use crate::nix::{self, Ending, Evaluated, Evaluation, Progress};
use crate::util::{BestEffort, debug};
use observer::Observer;

/// How often to ask whether anyone is still waiting. No event says so.
const CHECK_INTERVAL: Duration = Duration::from_millis(80);

/// Runs both evaluations. `scratch` is an empty folder for the wrapper's files.
pub fn evaluate(
    evaluation: &Evaluation,
    scratch: &Path,
    manner: Manner,
    progress: &mut Progress,
    is_wanted: &dyn Fn() -> bool,
) -> Result<(Evaluated, Observation)> {
    let prepared = evaluation.nix.prepare_store();
    prepared.best_effort("prepare the store");
    let observer = Observer::new(evaluation, scratch, manner);
    let abandoned = async {
        while is_wanted() {
            tokio::time::sleep(CHECK_INTERVAL).await;
        }
    };
    nix::block_on(async {
        tokio::select! {
            biased;
            () = abandoned => Err(Interrupted.into()),
            result = run_both(&observer, progress) => result,
        }
    })
}

async fn run_both(
    observer: &Observer<'_>,
    progress: &mut Progress,
) -> Result<(Evaluated, Observation)> {
    let mut observing = pin!(observer.observe());
    // The observer ends first only with a reason why the real evaluation never will.
    let real = tokio::select! {
        biased;
        Err(reason) = &mut observing => return Err(reason),
        real = observer.evaluation.run(progress) => real,
    };
    debug::print(format_args!("the evaluation took {:.1?}", real.took));
    if matches!(real.ending, Ending::Broken(_)) {
        return Ok((real, Observation::default()));
    }
    observer.real.set(real.clone()).ok();
    let observation = progress.during(observing).await?;
    Ok((real, observation))
}
