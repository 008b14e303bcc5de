//! Everything that starts Nix, reads its formats or knows its versions.

pub mod binary_cache;
mod command;
mod derivation;
mod dialect;
mod environment;
mod evaluate;
mod health;
pub mod interrupt;
mod lock;
pub mod log;
mod process;
mod progress;
mod roots;
mod runtime;
pub mod settings;
mod spelling;
mod store;
mod transfer;

pub use command::Nix;
pub use derivation::Derivation;
pub use dialect::Dialect;
pub use environment::{Environment, Variable};
pub use evaluate::{Ending, Evaluated, Evaluation, LockChange};
pub use lock::{LockFile, LockNode};
pub use process::{Process, Step};
pub use progress::{LogStyle, Progress};
pub use roots::is_registered;
pub use runtime::block_on;
pub use store::{StorePath, store_dir};
pub use transfer::Patience;
