//! Everything that starts Nix, reads its formats or knows its versions.

mod command;
mod derivation;
mod environment;
mod evaluate;
mod evidence;
mod lock;
mod log;
pub mod pins;
mod progress;
pub mod settings;
mod store;

pub use command::Nix;
pub use derivation::Derivation;
pub use environment::{Environment, Variable};
pub use evaluate::{Ending, Evaluation, Supervisor};
pub use evidence::Evidence;
pub use lock::LocalInputs;
pub use progress::Progress;
pub use store::{StorePath, store_dir};
