//! Writes bash, and compares dev shells.

mod diff;
mod environment;
mod hook;
mod rewrites;
mod script;
#[cfg(test)]
mod tests;
mod variables;

pub use diff::Diff;
pub use environment::{DevShell, Hook};
pub use script::{Script, is_variable_name};
pub use variables::merge_data_dirs;
