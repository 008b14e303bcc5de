//! Users' stories, through the real Nix and the real direnv on PATH. `scripts/test` provides both.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::print_stderr
)]

mod background;
mod commands;
mod concurrency;
mod damage;
mod environment;
mod hostile;
mod install;
mod interface;
mod model;
mod noticed;
mod packaging;
mod personal;
mod requests;
mod reused;
mod roots;
mod sandbox;
mod scale;
mod screens;
mod shells;
