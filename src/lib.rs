//! nixkeep's implementation. Internal: the public surface is the command line and the `direnvrc`.
//! `docs/architecture.md` has the map.

mod cache;
mod cli;
mod direnv;
mod git;
mod inputs;
mod load;
mod nix;
mod observe;
mod personal;
mod request;
mod share;
mod shell;
mod track;
mod user;
mod util;

pub use cli::main;
