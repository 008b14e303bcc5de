//! direnv's formats, settings and command line.

pub mod command;
mod folders;
pub mod log;
mod shim;
pub mod watches;

pub use folders::{find_envrc, is_envrc, user_config_dir, user_libraries};
pub use shim::{Force, shim};
