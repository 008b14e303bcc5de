//! Moves store paths to and from binary caches. Nix alone decides whose signatures to trust.

mod download;
mod plain_file;
mod upload;

pub use super::log::stores::Trouble;
pub use super::transfer::Transfer;
pub use download::Route;
pub use upload::{Demand, SigningKey};
