//! Reads a flake.lock.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::store::StorePath;
use crate::util::files;

/// No real lock file has a chain of `follows` this long. One with a cycle has.
const MAX_FOLLOWS: usize = 100;
/// The versions of the format that Nix reads.
const VERSIONS: [u64; 3] = [5, 6, 7];

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged)]
pub enum Edge {
    /// The key of a node.
    Node(String),
    /// The names of the inputs that lead from the root to a node.
    Follows(Vec<String>),
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub struct LockNode {
    pub inputs: BTreeMap<String, Edge>,
    pub locked: Map<String, Value>,
    pub original: Map<String, Value>,
    /// More of `locked`, in the oldest lock files.
    pub info: Map<String, Value>,
    pub flake: Option<bool>,
    /// For a relative input, the inputs that lead from the root to the flake that it lies in.
    pub parent: Option<Vec<String>>,
}

impl Edge {
    /// The names that it follows, unless it leads straight to a node.
    pub fn followed(&self) -> Option<&[String]> {
        match self {
            Self::Node(_) => None,
            Self::Follows(names) => Some(names),
        }
    }
}

impl LockNode {
    pub fn locked_text(&self, name: &str) -> Option<&str> {
        self.locked.get(name)?.as_str()
    }

    pub fn is_flake(&self) -> bool {
        self.flake != Some(false)
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct LockFile {
    pub root: String,
    pub nodes: BTreeMap<String, LockNode>,
}

impl LockFile {
    /// The lock file of the flake in `dir`. One that is missing or damaged has no inputs.
    pub fn read(dir: &Path) -> Self {
        let bytes = files::read(&dir.join("flake.lock"), 64 << 20).unwrap_or_default();
        serde_json::from_slice(&bytes).unwrap_or_else(|_| Self {
            root: "root".into(),
            nodes: [("root".into(), LockNode::default())].into(),
        })
    }

    /// The lock file at `path`, unless Nix would refuse it whatever flake.nix says.
    pub fn read_if_sound(path: &Path) -> Option<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
            root: String,
            nodes: BTreeMap<String, LockNode>,
        }
        let bytes = files::read(path, 64 << 20).ok()?;
        let file: Versioned = serde_json::from_slice(&bytes).ok()?;
        let lock = Self {
            root: file.root,
            nodes: file.nodes,
        };
        let is_whole = |(key, node): (&String, &LockNode)| {
            let is_locked = node.locked.contains_key("type") && node.original.contains_key("type");
            let leads_somewhere = |edge| {
                lock.follow(edge)
                    .is_some_and(|it| lock.nodes.contains_key(it))
            };
            (is_locked || *key == lock.root) && node.inputs.values().all(leads_somewhere)
        };
        let is_sound = VERSIONS.contains(&file.version) && lock.nodes.iter().all(is_whole);
        is_sound.then_some(lock)
    }

    /// The key of the node that `edge` leads to.
    pub fn follow<'a>(&'a self, edge: &'a Edge) -> Option<&'a str> {
        self.follow_within(edge, MAX_FOLLOWS)
    }

    /// The key of the node that these inputs lead to from the root.
    pub fn find(&self, names: &[String]) -> Option<&str> {
        self.find_within(names, MAX_FOLLOWS)
    }

    fn follow_within<'a>(&'a self, edge: &'a Edge, steps: usize) -> Option<&'a str> {
        match edge {
            Edge::Node(key) => Some(key),
            Edge::Follows(names) => self.find_within(names, steps.checked_sub(1)?),
        }
    }

    fn find_within(&self, names: &[String], steps: usize) -> Option<&str> {
        let mut key = self.root.as_str();
        for name in names {
            key = self.follow_within(self.nodes.get(key)?.inputs.get(name)?, steps)?;
        }
        Some(key)
    }

    /// Whether one of the inputs is locked to the same source as `node`.
    pub fn pins(&self, node: &LockNode) -> bool {
        self.nodes.values().any(|own| own.locked == node.locked)
    }

    pub fn has_hash(&self, hash: &str) -> bool {
        self.hashes().any(|own| own == hash)
    }

    fn hashes(&self) -> impl Iterator<Item = &str> {
        let nodes = self.nodes.values();
        nodes.filter_map(|node| node.locked_text("narHash"))
    }

    /// The inputs that the store has.
    pub fn sources_in_store(&self) -> impl Iterator<Item = StorePath> {
        let paths = self.hashes().filter_map(StorePath::of_source);
        paths.filter(StorePath::exists)
    }
}
