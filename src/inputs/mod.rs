//! What an evaluation depended on, and whether any of it has changed.

mod answer;
mod change;
mod declared;
pub mod file_names;
mod input;
mod list;
mod listing;
mod lock_use;
mod reader;
pub mod search;
mod snapshot;
mod source_copy;
mod stored;
mod sweep;
mod touch;
mod tracking;

pub use answer::{Answered, Stat};
pub use change::Change;
pub use declared::Declared;
pub use input::{Input, Place};
pub use list::{Inputs, Rechecked};
pub use listing::{Entry, Filter, Filtered, Names, Role, source_kinds};
pub use lock_use::LockUse;
pub use reader::{HUGE, Reader};
pub use snapshot::Snapshot;
pub use source_copy::SourceCopy;
pub use touch::EntryFiles;
pub use tracking::{LIMIT, Tracking};
