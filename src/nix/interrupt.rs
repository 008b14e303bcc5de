//! Ctrl-C, SIGTERM and a closed terminal.
//!
//! While nixkeep follows Nix, these stop Nix and leave time to tidy up. At any other time they end nixkeep at once.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::util::BestEffort;

pub const EXIT_STATUS: u8 = 130;

/// Ctrl-C, or nobody is waiting any more. The prompt may be back already, so this calls for no message.
#[derive(Debug)]
pub struct Interrupted;

impl std::fmt::Display for Interrupted {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("interrupted")
    }
}

impl std::error::Error for Interrupted {}

static HAS_COME: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Whether a signal ends the process. The first use of this installs the handlers.
static ENDS_PROCESS: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let ends_process = Arc::new(AtomicBool::new(true));
    for number in [SIGHUP, SIGINT, SIGTERM] {
        let ending = flag::register_conditional_default(number, ends_process.clone());
        let noting = ending.and_then(|_| flag::register(number, HAS_COME.clone()));
        noting.best_effort("catch a signal");
    }
    ends_process
});

/// Catches the signals for as long as it lives.
pub(super) struct Catcher([Signal; 3]);

impl Catcher {
    pub fn new() -> io::Result<Self> {
        let ends_process = &*ENDS_PROCESS;
        let catcher = Self([
            signal(SignalKind::hangup())?,
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        ]);
        ends_process.store(false, Ordering::SeqCst);
        Ok(catcher)
    }

    pub async fn wait(&mut self) {
        let [hangup, interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = hangup.recv() => {}
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

impl Drop for Catcher {
    fn drop(&mut self) {
        ENDS_PROCESS.store(true, Ordering::SeqCst);
    }
}

/// Whether one of the signals has come. This is true before Nix, which got the same signal, can react to it.
pub fn was_asked() -> bool {
    HAS_COME.load(Ordering::SeqCst)
}
