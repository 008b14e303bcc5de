//! What a Nix shell cannot hold: personal modules, lazy secrets and local tool folders.
//! `library.sh` is the half that runs inside an `.envrc`; it calls `hook`. People call `run`.

mod autoload;
mod bucket;
mod cli;
mod definitions;
mod gpg;
mod head;
mod hook;
mod launch;
mod layout;
mod modules;
mod subshell;
mod sync;
mod system;
mod wrappers;

pub use cli::{Command, run};
pub use hook::hook;
