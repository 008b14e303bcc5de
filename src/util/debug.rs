//! What `NIXKEEP_DEBUG=1` prints: ignored errors, Nix's command lines, and the time of each stage.

use std::fmt::Display;
use std::io::Write;
use std::sync::LazyLock;
use std::time::Instant;

static IS_ON: LazyLock<bool> = LazyLock::new(|| {
    std::env::var_os("NIXKEEP_DEBUG").is_some_and(|value| !value.is_empty() && value != "0")
});

/// Prints one line on standard error, if debugging is on.
pub fn print(message: impl Display) {
    if *IS_ON {
        let line = format!("nixkeep: debug: {message}\n");
        // With standard error closed, there is nowhere to report this failure.
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}

/// Runs one stage of a load, and prints how long it took.
pub fn timed<T>(stage: &str, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    print(format_args!("{stage} took {:.1?}", start.elapsed()));
    result
}

/// For a step that nixkeep can do without.
pub trait BestEffort<T> {
    /// Goes on after an error, and prints it if debugging is on. `action` follows "cannot".
    fn best_effort(self, action: &str) -> Option<T>;
}

impl<T, E: Display> BestEffort<T> for Result<T, E> {
    fn best_effort(self, action: &str) -> Option<T> {
        let report = |error: &E| print(format_args!("cannot {action}: {error:#}"));
        self.inspect_err(report).ok()
    }
}
