//! direnv's formats, settings and command line.

pub mod command;
mod folders;
mod loaded;
pub mod log;
pub mod packing;
mod shim;
pub mod watches;

pub use folders::{find_envrc, is_envrc, user_config_dir, user_libraries};
pub use loaded::{DIFF_VARIABLE, LoadedProject};
pub use shim::{Force, shim, turns_on};
