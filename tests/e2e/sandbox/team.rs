//! Machines that share a binary cache. They take turns, so that the store has the same path on each.

use super::{NIX, Sandbox};

/// All that a machine has of its own, from the project's folder.
const MACHINE: &str = "../store ../nix/state ../home/.cache ../home/.local/state .direnv";

pub struct Team<'a> {
    user: &'a Sandbox,
    /// Where `nixkeep publish` writes, with the key that signs.
    pub url: String,
}

impl<'a> Team<'a> {
    pub fn new(user: &'a Sandbox) -> Self {
        let mut team = Self {
            user,
            url: String::new(),
        };
        team.url = team.url_with_key("team");
        team
    }

    /// The cache's URL for signing with the key of this name, which is made at its first use.
    pub fn url_with_key(&self, key: &str) -> String {
        let make = format!(
            "cd ..; test -e {key}.secret && exit
            {NIX} key generate-secret --key-name {key} >{key}.secret &&
            {NIX} key convert-secret-to-public <{key}.secret >{key}.public"
        );
        self.user.sh(&make).ok();
        let root = self.user.root.display();
        format!("file://{root}/cache?secret-key={root}/{key}.secret&compression=none")
    }

    /// Starts over with an empty store and a new home. The machine trusts the team's key, and has sharing on.
    pub fn new_machine(&self, substituter: &str) -> Sandbox {
        self.forget_machine();
        self.trusting("team", substituter)
    }

    /// The machine whose turn it is, with sharing on and one key that it trusts.
    pub fn trusting(&self, key: &str, substituter: &str) -> Sandbox {
        let key = self.user.read(format!("../{key}.public"));
        let config = format!("substituters = {substituter}\ntrusted-public-keys = {key}");
        let user = self.user.with("NIX_CONFIG", &config);
        user.with("NIXKEEP_SHARED", "1")
    }

    pub fn forget_machine(&self) {
        let forget = format!("chmod -R u+w ../store; rm -rf {MACHINE}");
        self.user.sh(&forget).ok();
    }

    /// Ends a machine's turn and keeps all that it has. The next machine starts with nothing.
    pub fn park(&self, name: &str) {
        let script = format!(
            "mkdir -p ../parked/{name}; n=0
            for it in {MACHINE}; do n=$((n + 1)); test ! -e $it || mv $it ../parked/{name}/$n; done"
        );
        self.user.sh(&script).ok();
    }

    /// Gives the turn to a machine that was parked, or else to a new one.
    pub fn resume(&self, name: &str) {
        self.forget_machine();
        let script = format!(
            "n=0; for it in {MACHINE}; do
              n=$((n + 1)); test ! -e ../parked/{name}/$n || mv ../parked/{name}/$n $it
            done"
        );
        self.user.sh(&script).ok();
    }

    /// The cache's URL for reading.
    pub fn folder(&self) -> String {
        format!("file://{}/cache", self.user.root.display())
    }
}
