//! Writes bash, and compares dev shells.

mod diff;
mod environment;
mod script;
#[cfg(test)]
mod tests;

pub use diff::Diff;
pub use environment::{DevShell, Hook, merge_data_dirs};
pub use script::{Script, is_variable_name};
