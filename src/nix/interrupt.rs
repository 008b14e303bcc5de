//! Ctrl-C, SIGTERM and a closed terminal, while Nix runs.
//!
//! Until `catch` is called, these end nixkeep at once. After that, the code that follows Nix gets a moment
//! to stop it and tidy the screen.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::util::BestEffort;

pub const EXIT_STATUS: u8 = 130;
const TIME_TO_TIDY: Duration = Duration::from_millis(700);

static WAS_ASKED: AtomicBool = AtomicBool::new(false);

pub fn catch() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let signals = Signals::new([SIGHUP, SIGINT, SIGTERM]);
        let thread = signals.and_then(|it| std::thread::Builder::new().spawn(|| wait_for(it)));
        thread.best_effort("catch signals");
    });
}

fn wait_for(mut signals: Signals) {
    signals.forever().next();
    WAS_ASKED.store(true, Ordering::Relaxed);
    std::thread::sleep(TIME_TO_TIDY);
    signal_hook::low_level::exit(EXIT_STATUS.into());
}

/// Whether one of the signals has come.
pub fn was_asked() -> bool {
    WAS_ASKED.load(Ordering::Relaxed)
}
