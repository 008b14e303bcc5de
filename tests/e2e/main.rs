//! Users' stories, through the real Nix and the real direnv on PATH. `scripts/test` provides both.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::print_stderr
)]

mod background;
mod behind_prompt;
mod clones;
mod commands;
mod concurrency;
mod damage;
mod drop_in;
mod environment;
mod hooks;
mod hostile;
mod install;
mod interface;
mod libraries;
mod model;
mod mounts;
mod needs_root;
mod noticed;
mod observed;
mod packaging;
mod personal;
mod requests;
mod reused;
mod roots;
mod sandbox;
mod scale;
mod screens;
mod sharing;
mod shells;
mod source;
mod upgrade;
mod wrapper;
