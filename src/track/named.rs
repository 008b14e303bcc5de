//! The store paths that the shell or its tools name with no context, as `toString ./x` does in a flake.
//!
//! No closure holds such a path, so it needs a root of its own, and has to travel with the shell.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::collector::Collector;
use crate::inputs::Place;
use crate::nix::{Nix, StorePath};
use crate::observe::Observation;
use crate::request::encode_for_url;
use crate::util::BestEffort;

/// Keeps those of `named` that the store has, after one try to put the others there.
pub fn track(named: &BTreeSet<StorePath>, observation: &Observation, collector: &mut Collector) {
    for observed in named {
        let path = observation.real_copies.get(observed).unwrap_or(observed);
        // Newer versions of Nix only mount a local source.
        let trees = collector.origins.of_store_path(observed);
        for argument in trees.iter().flat_map(ways_to_fetch) {
            if !path.exists() {
                let copied = Nix::find().and_then(|nix| nix.copy_source(&argument));
                copied.best_effort("copy a source to the store");
            }
        }
        if path.exists() {
            collector.tracked.named.insert(path.clone());
        } else {
            collector.warn(format!(
                "the shell names {} with no context, and Nix has not put that in the store: \
                 write \"${{./file}}\" in place of `toString ./file`",
                path.as_str()
            ));
        }
    }
}

/// The arguments for `fetchTree` that may give the source which Nix has made of `tree`.
fn ways_to_fetch(tree: &Place) -> Vec<Value> {
    if tree.repo.is_none() {
        return vec![json!({ "type": "path", "path": tree.path.to_string_lossy() })];
    }
    let url = format!("file://{}", encode_for_url(&tree.path));
    let with = |submodules| json!({ "type": "git", "url": url, "shallow": true, "submodules": submodules });
    vec![with(false), with(true)]
}
