//! Runs the observed evaluation beside the real one, to learn what a shell reads.
//!
//! The shell always comes from stock Nix, so a slip in the wrapper cannot change it. The wrapper's reports
//! count only if it arrives at the same derivation.

mod compare;
mod graph;
mod graph_source;
mod judge;
mod lessons;
mod machine;
mod next;
mod observation;
mod observer;
mod plan;
mod report;
mod run;

pub use lessons::Lessons;
pub use observation::Observation;
pub use observer::{Manner, Observer};
pub use report::{Reference, Report};
