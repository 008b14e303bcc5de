//! A miss at a terminal returns as soon as Nix has the shell. Only the next load needs the shell's inputs, so
//! the same process goes on to find and store them, as the *observer*. It keeps the slot's lock until then.

mod hand_over;
mod proxy;

pub use hand_over::{HandOver, watch_observer};
