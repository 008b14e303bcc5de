//! What nixkeep stores: manifests and symlinks, and no code that a load would run.
//!
//! ```text
//! LAYOUT/nixkeep/KIND-PLACE-REQUEST/     a slot: one request of one project
//!     gen-TIME/manifest.json             a generation; it exists once this file does
//!     gen-TIME/root, root-1, …           its GC roots, which all lead to files
//!     stamp                              open shells watch its mtime
//!     direct                             a command has used it, so it is not the .envrc's to retire
//!     failure-v1.json, job-v1.json       the last failure; the background evaluation
//!     lock, start.lock, observer.lock, trial.lock, tmp-*
//! LAYOUT/bin/nix-direnv-reload           for Makefiles and editors
//! LAYOUT/flake-profile-*, nix-profile-*  the current shell, for other programs
//! STATE/nixkeep/layouts/HASH/            stands in for a layout that cannot hold a cache
//! STATE/nixkeep/projects/SLOT.json       where the slots are
//! STATE/nixkeep/setups/SUBJECT.json      how a request is made, for the commands that run no .envrc
//! STATE/nixkeep/no-project/              the project and the layout of requests that have none
//! STATE/nixkeep/logs/SLOT.log
//! STATE/nixkeep/locks/KEY                held by the checkout that is evaluating for its family
//! ```

mod circumstances;
mod cleanup;
mod failure;
mod family_lock;
mod generation;
mod generation_dir;
mod job;
mod lock;
mod manifest;
mod news;
pub mod placement;
pub mod profile;
pub mod registry;
pub mod reload_script;
mod scratch;
mod sealed;
mod setup;
mod slot;
mod state_file;

pub use failure::Failure;
pub use family_lock::FamilyLock;
pub use generation::Generation;
pub use generation_dir::GenerationDir;
pub use job::{Job, JobState};
pub use lock::Lock;
pub use manifest::{Manifest, Streak};
pub use news::News;
pub use reload_script::RELOAD_COMMAND;
pub use scratch::Scratch;
pub use setup::{Author, Note, Setup};
pub use slot::{Slot, is_stamp};
