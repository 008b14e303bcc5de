//! The part of a flake.lock that can make a difference to one shell.
//!
//! An input is known by its *way*: the names that lead to it from the root. The key of its node may change
//! whenever another input is updated.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::nix::LockFile;
use crate::util::Digest;

pub type Way = Vec<String>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct LockUse {
    /// The inputs whose sources evaluation has used.
    pub used: Vec<Way>,
    /// The inputs of inputs that flake.nix says something about.
    pub overridden: Vec<Way>,
}

impl LockUse {
    /// Changes with the used inputs, and with all that Nix holds against flake.nix to see whether the two fit.
    /// `None` if the file is not sound, so that no part of it can be told from the rest.
    pub(super) fn hash(&self, file: &Path) -> Option<Digest> {
        let lock = LockFile::read_if_sound(file)?;
        let used = Vec::from_iter(self.used.iter().map(|way| source(&lock, way)));
        let mut compared = compared_ways(&lock);
        compared.extend(self.overridden.iter().cloned());
        let requests = compared.iter().map(|way| json!([way, request(&lock, way)]));
        let text = json!([used, Vec::from_iter(requests)]).to_string();
        Some(Digest::of([text]))
    }
}

/// What the input at `way` is locked to.
fn source(lock: &LockFile, way: &[String]) -> Option<Value> {
    let node = lock.nodes.get(lock.find(way)?)?;
    let names = Vec::from_iter(node.inputs.keys());
    Some(json!([
        node.locked,
        node.info,
        node.is_flake(),
        node.parent,
        names
    ]))
}

/// What the lock file takes flake.nix to have asked for at `way`.
fn request(lock: &LockFile, way: &[String]) -> Option<Value> {
    let (name, above) = way.split_last()?;
    let edge = lock.nodes.get(lock.find(above)?)?.inputs.get(name)?;
    if let Some(target) = edge.followed() {
        return Some(json!({ "follows": target }));
    }
    let node = lock.nodes.get(lock.follow(edge)?)?;
    Some(json!([node.original, node.is_flake(), node.parent]))
}

/// The flake's own inputs, and those of their inputs that follow something which only flake.nix could name.
fn compared_ways(lock: &LockFile) -> Vec<Way> {
    let mut ways = vec![];
    let root = lock.nodes.get(&lock.root);
    for (name, edge) in root.into_iter().flat_map(|root| &root.inputs) {
        ways.push(vec![name.clone()]);
        let Some(key) = lock.follow(edge).filter(|_| edge.followed().is_none()) else {
            continue;
        };
        for (inner, edge) in lock.nodes.get(key).into_iter().flat_map(|it| &it.inputs) {
            if edge
                .followed()
                .is_some_and(|target| target.first() != Some(name))
            {
                ways.push(vec![name.clone(), inner.clone()]);
            }
        }
    }
    ways
}
