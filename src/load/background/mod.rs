//! A miss that does not wait: a detached worker evaluates, and wakes the open shells when it is done.

pub mod check;
pub mod delegate;
pub mod worker;
