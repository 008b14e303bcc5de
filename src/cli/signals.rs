//! The signals that nixkeep's caller has chosen to ignore, as `nohup` and `&` do.
//!
//! An evaluation catches them, and a program that took nixkeep's place would then get them.

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

pub struct Ignored(Vec<i32>);

impl Ignored {
    /// Call this before anything has caught a signal.
    pub fn now() -> Self {
        let is_ignored = |&signal: &i32| {
            // SAFETY: all zeros are a valid `sigaction`, and without a new one the call only reads.
            unsafe {
                let mut action: libc::sigaction = std::mem::zeroed();
                libc::sigaction(signal, std::ptr::null(), &mut action);
                action.sa_sigaction == libc::SIG_IGN
            }
        };
        Self(
            [SIGHUP, SIGINT, SIGTERM]
                .into_iter()
                .filter(is_ignored)
                .collect(),
        )
    }

    pub fn restore(self) {
        for signal in self.0 {
            // SAFETY: this installs no handler.
            unsafe { libc::signal(signal, libc::SIG_IGN) };
        }
    }
}
