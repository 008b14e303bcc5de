//! Writes bash, and compares dev shells.

mod diff;
mod environment;
mod hook;
mod names;
mod rewrites;
mod script;
pub mod starter;
#[cfg(test)]
mod tests;
mod variables;

pub use diff::{Diff, Difference};
pub use environment::{DevShell, Hook};
pub use hook::changes as hook_changes;
pub use hook::state::{State, attributes, read_field};
pub use names::named_in;
pub use script::{Script, is_variable_name};
pub use variables::is_list_name;
