//! The tokio runtime on which nixkeep follows Nix. It has one thread, and a hit never starts it.

use anyhow::{Context, Result};
use tokio::task::LocalSet;

use super::interrupt::{self, Catcher, Interrupted};

/// Runs `work` to its end, or fails with `Interrupted` at a signal. No Nix that it started outlives this call.
pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_all().build();
    runtime.context("cannot wait for Nix")?.block_on(async {
        let mut signals = Catcher::new().context("cannot catch signals")?;
        let until_signal = async {
            tokio::select! {
                biased;
                () = signals.wait() => Err(Interrupted.into()),
                result = work => result,
            }
        };
        // Each `Process` that is dropped early leaves a task here, which stops it.
        let stopping = LocalSet::new();
        let result = stopping.run_until(until_signal).await;
        stopping.await;
        if interrupt::was_asked() {
            return Err(Interrupted.into());
        }
        result
    })
}
