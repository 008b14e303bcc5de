//! nixkeep's implementation. Internal: the public surface is the command line and the `direnvrc`.
//! `docs/architecture.md` has the map.

mod cli;
mod direnv;
mod git;
mod personal;
mod shell;
mod user;

pub use cli::main;
