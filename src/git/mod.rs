//! Reads a git checkout's state: from git's files where it can, and otherwise by running git.

mod checkout;
mod command;
mod index;
mod origin;

pub use checkout::Checkout;
pub use index::Index;
pub use origin::WorkTree;
