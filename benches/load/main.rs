//! Times whole `direnv export bash` runs, interleaved. `scripts/bench [PEER-DIRENVRC…]` runs it.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::print_stdout
)]

mod activate;
mod cold;
mod contender;
mod develop;
mod fixture;
mod hits;
mod hooks;
mod misses;
mod packages;
mod resources;
#[allow(dead_code, unused_imports)]
#[path = "../../tests/e2e/sandbox/mod.rs"]
mod sandbox;
mod session;
mod terminal;
mod timing;

use std::path::PathBuf;

use contender::Contender;
use fixture::Fixture;

fn is_wanted(part: &str) -> bool {
    std::env::var("ONLY").map_or(true, |only| only.split(',').any(|it| it == part))
}

fn main() {
    let arguments = std::env::args_os().skip(1);
    let mut peers: Vec<PathBuf> = arguments.map(PathBuf::from).collect();
    peers.retain(|word| word.as_os_str() != "--bench");
    let fixture = Fixture::new();
    let contenders = Contender::all(&fixture.user, &peers);
    println!("{}", fixture.versions());
    if is_wanted("hit") {
        hits::compare(&fixture, &contenders, "flake");
        hits::compare(&fixture, &contenders, "nix");
    }
    if is_wanted("hook") {
        hooks::compare(&fixture, &contenders[contender::NIXKEEP]);
    }
    if is_wanted("miss") {
        misses::small(&fixture, &contenders, 10);
        misses::small(&fixture, &contenders, 100);
    }
    if is_wanted("terminal") {
        terminal::compare(&fixture, &contenders);
    }
    if is_wanted("large") {
        misses::large(&fixture, &contenders);
    }
    if is_wanted("develop") {
        develop::compare(&fixture, &contenders[contender::NIXKEEP]);
    }
    if is_wanted("cold") {
        cold::compare();
    }
    if is_wanted("activate") {
        activate::compare(&fixture, &contenders[contender::NIXKEEP]);
    }
    if is_wanted("size") {
        hits::by_size(&fixture, &contenders[contender::NIXKEEP]);
    }
}
