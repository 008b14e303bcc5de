//! Makes a new generation, by evaluating or by adopting, and makes room for it.

mod adopt;
mod attempt;
mod evaluate;
mod prune;
mod store;
mod streak;

pub use adopt::{adopt, find_twin};
pub use attempt::expected_inputs;
pub use evaluate::evaluate;
pub use prune::retire_others;
