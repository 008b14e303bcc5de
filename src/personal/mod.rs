//! What a Nix shell cannot hold: personal modules, lazy secrets and local tool folders.
//! `library.sh` is the half that runs inside an `.envrc`, and `hook` answers its calls.

mod autoload;
mod bucket;
mod bytes;
mod call;
pub mod current_shell;
mod define;
pub mod definitions;
pub mod gpg;
mod hook;
pub mod launch;
mod layout;
mod modules;
mod name;
mod offer;
mod scope;
pub mod subshell;
pub mod sync;
mod text;
mod trigger;
mod wrappers;

pub use autoload::{AutoloadProblem, Severity, autoload_problems};
pub use bucket::Bucket;
pub use hook::{after_dev_shell, hook};
pub use modules::{Form, Modules};
pub use name::Name;
pub use wrappers::keep_first as keep_wrappers_first;
