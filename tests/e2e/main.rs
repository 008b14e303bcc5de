//! Users' stories, through the real Nix and the real direnv on PATH. `scripts/test` provides both.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::print_stderr)]

mod packaging;
mod personal;
mod sandbox;
