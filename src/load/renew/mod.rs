//! Makes a new generation, by evaluating or by adopting, and makes room for it.

mod adopt;
mod attempt;
mod both;
mod download;
mod evaluate;
mod prepare;
mod prune;
mod store;
mod streak;

pub use adopt::{adopt, find_twin, twin_key};
pub use attempt::expected_inputs;
pub use download::download;
pub use evaluate::evaluate;
pub use prune::retire_others;
