//! Runs the real evaluation and the observed one side by side, for as long as they are wanted.

use std::pin::pin;
use std::time::Duration;

use anyhow::Result;

use crate::load::options::Interrupted;
use crate::nix::{self, Ending, Evaluated, Progress};
use crate::observe::{Observation, Observer};
use crate::util::debug;

/// How often to ask whether anyone is still waiting. No event says so.
const CHECK_INTERVAL: Duration = Duration::from_millis(80);

/// What is done with the shell as soon as Nix has it. After that, the evaluation goes on for its own sake.
pub struct Early<'a> {
    /// How long the observed evaluation gets first. If that is enough, `give` is not called.
    pub grace: Duration,
    pub give: &'a mut dyn FnMut(&Evaluated, &mut Progress) -> Result<()>,
}

pub fn run(
    observer: &Observer,
    progress: &mut Progress,
    is_wanted: &dyn Fn() -> bool,
    early: Option<Early>,
) -> Result<(Evaluated, Observation)> {
    nix::block_on(async {
        let mut observing = pin!(observer.observe());
        let mut abandoned = pin!(async {
            while is_wanted() {
                tokio::time::sleep(CHECK_INTERVAL).await;
            }
        });
        let real = tokio::select! {
            biased;
            () = &mut abandoned => return Err(Interrupted.into()),
            Err(endless_read) = &mut observing => return Err(endless_read),
            real = observer.evaluation.run(progress) => real,
        };
        debug::print(format_args!("the evaluation took {:.1?}", real.took));
        observer.set_real(real.clone());

        let observation = match (&real.ending, early) {
            (Ending::Broken(_), _) => Observation::default(),
            (Ending::Built(_), Some(early)) => {
                if !early.grace.is_zero()
                    && let Ok(observation) = tokio::time::timeout(early.grace, &mut observing).await
                {
                    return Ok((real, observation?));
                }
                (early.give)(&real, progress)?;
                observing.await?
            }
            _ => tokio::select! {
                () = abandoned => return Err(Interrupted.into()),
                observation = progress.during(observing) => observation?,
            },
        };
        Ok((real, observation))
    })
}
