//! Machines that share a binary cache. They take turns, so that the store has the same path on each.

use super::{NIX, Sandbox};

pub struct Team<'a> {
    user: &'a Sandbox,
    /// Where `nixkeep publish` writes, with the key that signs.
    pub url: String,
}

impl<'a> Team<'a> {
    pub fn new(user: &'a Sandbox) -> Self {
        let root = user.root.display();
        user.sh(&format!(
            "cd ..; {NIX} key generate-secret --key-name team >secret"
        ))
        .ok();
        user.sh(&format!(
            "cd ..; {NIX} key convert-secret-to-public <secret >public"
        ))
        .ok();
        let url = format!("file://{root}/cache?secret-key={root}/secret&compression=none");
        Self { user, url }
    }

    /// Starts over with an empty store and a new home. The machine trusts the team's key, and has sharing on.
    pub fn new_machine(&self, substituter: &str) -> Sandbox {
        let user = self.user;
        let forget =
            "chmod -R u+w ../store; rm -rf ../store ../nix/state ~/.cache ~/.local/state .direnv";
        user.sh(forget).ok();
        let key = user.read("../public");
        let config = format!("substituters = {substituter}\ntrusted-public-keys = {key}");
        user.with("NIX_CONFIG", &config).with("NIXKEEP_SHARED", "1")
    }

    /// The cache's URL for reading.
    pub fn folder(&self) -> String {
        format!("file://{}/cache", self.user.root.display())
    }
}
