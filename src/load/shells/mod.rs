//! Keeps open shells in step: tells direnv what to watch, and covers the gaps in its watches.

mod guard;
mod interrupted;
mod plan;
mod rewrites;
mod settle;
mod watch;

pub use guard::guard;
pub use interrupted::reach_interrupted_shells;
pub use settle::{absorb, ask_for_settling, leave_note, settle};
pub use watch::{Risk, add_plain_watches, add_watches, watched_files};
