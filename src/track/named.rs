//! The store paths that the shell or its tools name with no context, as `toString ./x` does in a flake.
//!
//! No closure holds such a path, so it needs a root of its own, and has to travel with the shell.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::collector::Collector;
use crate::nix::{Nix, StorePath};
use crate::observe::{Observation, Report};
use crate::util::BestEffort;

/// Those of `named` that the store has, after one try to put the others there.
pub fn in_store(
    named: &BTreeSet<StorePath>,
    observation: &Observation,
    collector: &mut Collector,
) -> BTreeSet<StorePath> {
    let mut present = BTreeSet::new();
    for observed in named {
        let path = observation.real_copies.get(observed).unwrap_or(observed);
        // Newer versions of Nix only mount a local source.
        if !path.exists()
            && let Some(argument) = fetcher_argument(observed, observation)
        {
            let copied = Nix::find().and_then(|nix| nix.copy_source(&argument));
            copied.best_effort("copy a source to the store");
        }
        if path.exists() {
            present.insert(path.clone());
        } else {
            collector.warn(format!(
                "the shell names {} with no context, and Nix has not put that in the store: \
                 write \"${{./file}}\" in place of `toString ./file`",
                path.as_str()
            ));
        }
    }
    present
}

/// What `fetchTree` has to be given to fetch `source` again.
fn fetcher_argument(source: &StorePath, observation: &Observation) -> Option<Value> {
    observation.reports.iter().find_map(|report| match report {
        Report::Node { key, path } if path == source => {
            let node = observation.graph.as_ref()?.nodes.get(key)?;
            node.fetch.argument()
        }
        Report::Fetched { path, reference } if path == source => {
            Some(json!(super::origins::flake_ref(reference).text()))
        }
        _ => None,
    })
}
