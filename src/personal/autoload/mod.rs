//! The autoload file, which says what modules each folder's `.envrc` gets.

mod check;
mod file;
mod place;

pub use check::{AutoloadProblem, Severity, autoload_problems};
pub use file::{File, path};
