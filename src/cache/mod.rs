//! What nixkeep stores: manifests and symlinks, and no code.
//!
//! ```text
//! LAYOUT/nixkeep/KIND-PLACE-REQUEST/     a slot: one request of one project
//!     gen-TIME/manifest.json             a generation; it exists once this file does
//!     gen-TIME/root, root-1, …           its GC roots
//!     stamp                              open shells watch its mtime
//!     failure-v1.json, job-v1.json       the last failure; the background evaluation
//!     lock, start.lock, tmp-*
//! STATE/nixkeep/projects/SLOT.json       where the slots are
//! STATE/nixkeep/logs/SLOT.log
//! ```

mod failure;
mod generation;
mod job;
mod lock;
pub mod registry;
mod sealed;
mod slot;

pub use failure::Failure;
pub use generation::{Generation, Manifest, Stored};
pub use job::{Job, JobState};
pub use lock::Lock;
pub use slot::Slot;

/// Of every file that nixkeep stores.
const VERSION: u64 = 1;
