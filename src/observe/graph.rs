//! A flake and its inputs, prepared for wrapper/flakes.nix.
//!
//! The sources become the inputs of a throw-away flake, so that Nix fetches each just as it does in the
//! real evaluation: from the store if it can, and only if it is used.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::inputs::Place;
use crate::nix::{LockFile, LockNode};
use crate::request::{FlakeRef, LocalFlake, Request};
use crate::util::paths;

/// What a flake lacks when Nix has changed its lock file only in memory.
const ATTRIBUTES_OF_CLEAN_TREE: [&str; 3] = ["rev", "shortRev", "revCount"];

/// What `nix flake metadata --json` prints.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Metadata {
    pub locks: LockFile,
    pub locked: Map<String, Value>,
    pub resolved_url: String,
}

/// How the throw-away flake gets a source.
#[derive(Clone, PartialEq)]
pub enum Fetch {
    /// Through its own lock file.
    Locked(Map<String, Value>),
    /// Through `--override-input`.
    WorkTree(String),
    /// It lies in its parent's source.
    WithParent,
}

#[derive(Clone, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Node {
    /// The key of each input.
    inputs: BTreeMap<String, String>,
    pub is_flake: bool,
    /// The way to the node from the top of its source, or from its parent.
    dir: String,
    parent: Option<String>,
    /// The name of the throw-away flake's input.
    pub source: String,
    /// Whether the source is to be rooted.
    keep: bool,
    is_work_tree: bool,
    /// The attributes that Nix leaves out of the source.
    hidden: &'static [&'static str],
    /// Whether a work tree of git's is taken with its submodules. `None` for any other source.
    submodules: Option<bool>,
    #[serde(skip)]
    pub fetch: Fetch,
    /// Where the source is on this machine, if an edit there would change it.
    #[serde(skip)]
    pub origin: Option<Place>,
    /// The local branch that the source follows, and its repository.
    #[serde(skip)]
    pub branch: Option<(String, PathBuf)>,
}

#[derive(Clone, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Graph {
    root: String,
    pub nodes: BTreeMap<String, Node>,
    /// The inputs that Nix has just fetched in order to lock them. They are kept even if they are not used.
    just_locked: Vec<String>,
}

/// Where a graph comes from.
pub struct Recipe<'a> {
    pub request: &'a Request,
    /// The folder of the `.envrc`.
    pub here: &'a Path,
    /// The request's flake and a reference to its work tree, if it is local.
    pub local: Option<(LocalFlake, FlakeRef)>,
    /// Nix's own account. Without it, the flake has to be local.
    pub metadata: Option<Metadata>,
    /// The flake.lock from before the evaluation.
    pub earlier_lock: Option<&'a LockFile>,
}

impl Graph {
    pub fn new(recipe: &Recipe) -> Result<Self> {
        let on_disk = recipe.local.as_ref().map(|(it, _)| LockFile::read(&it.dir));
        let from_nix = recipe.metadata.as_ref().map(|metadata| &metadata.locks);
        let lock = from_nix.or(on_disk.as_ref()).context("no lock file")?;
        let mut nodes = BTreeMap::new();
        for (number, (key, entry)) in lock.nodes.iter().enumerate() {
            let mut node = Node::new(number, entry, lock)?;
            if *key == lock.root {
                node.make_root(recipe);
                if on_disk.as_ref().is_some_and(|on_disk| on_disk != lock)
                    && !writes_lock(recipe.request)
                {
                    node.hidden = &ATTRIBUTES_OF_CLEAN_TREE;
                }
            } else if let Some(path) = relative_path(entry) {
                node.make_relative(path, entry, lock, recipe)?;
            } else if let Some(reference) = override_of(key, lock, recipe.request) {
                node.follow_origin(entry, Some(&reference), recipe.here);
            } else if !on_disk.as_ref().unwrap_or(lock).pins(entry) {
                node.follow_origin(entry, None, recipe.here);
            }
            nodes.insert(key.clone(), node);
        }

        let root = nodes.get(&lock.root).context("the lock file has no root")?;
        let is_new = |key: &&String| match (recipe.earlier_lock, lock.nodes.get(*key)) {
            (Some(earlier), Some(entry)) => !earlier.pins(entry),
            _ => false,
        };
        Ok(Self {
            just_locked: root.inputs.values().filter(is_new).cloned().collect(),
            root: lock.root.clone(),
            nodes,
        })
    }

    /// For each edge between two of the nodes with the keys `used`, the names that lead along it from the root.
    pub fn ways_to(&self, used: &HashSet<&str>) -> Vec<Vec<String>> {
        let mut ways = vec![];
        let mut visited = HashSet::from([&self.root]);
        let mut pending = VecDeque::from([(&self.root, vec![])]);
        while let Some((key, way)) = pending.pop_front() {
            for (name, target) in self.nodes.get(key).into_iter().flat_map(|it| &it.inputs) {
                // A relative input has no source of its own to report.
                let is_relative = self.nodes.get(target).is_some_and(|it| it.parent.is_some());
                if !is_relative && !used.contains(target.as_str()) {
                    continue;
                }
                let longer = [&way[..], std::slice::from_ref(name)].concat();
                ways.push(longer.clone());
                if visited.insert(target) {
                    pending.push_back((target, longer));
                }
            }
        }
        ways
    }

    /// The folder of a node, if it is local and an edit there would change it.
    pub fn folder_of(&self, key: &str) -> Option<Place> {
        let mut way = PathBuf::new();
        let mut node = self.nodes.get(key)?;
        // A damaged lock file may have a cycle of parents.
        for _ in 0..self.nodes.len() {
            way = Path::new(&node.dir).join(way);
            let Some(parent) = &node.parent else {
                let origin = node.origin.as_ref()?;
                return Some(origin.with_path(paths::normalize(&origin.path.join(way))));
            };
            node = self.nodes.get(parent)?;
        }
        None
    }
}

fn writes_lock(request: &Request) -> bool {
    !request.has_flag("--override-input") && !request.has_flag("--no-write-lock-file")
}

fn relative_path(entry: &LockNode) -> Option<&str> {
    let path = entry.locked_text("path")?;
    if path.starts_with('/') {
        None
    } else {
        Some(path)
    }
}

/// The reference that `--override-input` gives to the node `key`.
fn override_of(key: &str, lock: &LockFile, request: &Request) -> Option<FlakeRef> {
    let overrides = request.overrides("--override-input");
    let leads_to_node = |(name, _): &(&str, FlakeRef)| {
        let names: Vec<String> = name.split('/').map(String::from).collect();
        lock.find(&names) == Some(key)
    };
    Some(overrides.filter(leads_to_node).last()?.1)
}

/// The parameters that say how much of a git checkout Nix takes.
fn checkout_parameters(locked: &Map<String, Value>) -> impl Iterator<Item = &'static str> {
    let is_set = |name: &&str| locked.get(*name) == Some(&Value::Bool(true));
    ["submodules", "lfs", "shallow"].into_iter().filter(is_set)
}

fn work_tree(mut reference: FlakeRef, locked: &Map<String, Value>) -> Fetch {
    for name in checkout_parameters(locked) {
        reference.remove_parameter(name);
        reference.query.push(format!("{name}=1"));
    }
    Fetch::WorkTree(reference.text())
}

impl Node {
    fn new(number: usize, entry: &LockNode, lock: &LockFile) -> Result<Self> {
        let mut inputs = BTreeMap::new();
        for (name, edge) in &entry.inputs {
            let target = lock.follow(edge).context("an input follows nothing")?;
            inputs.insert(name.clone(), target.to_owned());
        }
        let mut locked = entry.info.clone();
        locked.extend(entry.locked.clone());
        Ok(Self {
            inputs,
            is_flake: entry.is_flake(),
            dir: entry.locked_text("dir").unwrap_or_default().into(),
            parent: None,
            source: format!("source{number}"),
            keep: true,
            is_work_tree: false,
            hidden: &[],
            submodules: None,
            fetch: Fetch::Locked(locked),
            origin: None,
            branch: None,
        })
    }

    fn make_root(&mut self, recipe: &Recipe) {
        let metadata = recipe.metadata.as_ref();
        let mut locked = metadata.map(|it| it.locked.clone()).unwrap_or_default();
        locked.remove("__final");
        let Some((flake, reference)) = &recipe.local else {
            let dir = locked.get("dir").and_then(Value::as_str);
            self.dir = dir.unwrap_or_default().into();
            self.fetch = Fetch::Locked(locked);
            return;
        };
        let dir = paths::relative(&flake.root, &flake.dir);
        self.dir = dir.to_string_lossy().into();
        self.keep = false;
        self.make_work_tree(flake, reference, &locked);
        // With `inputs.self`, Nix may take a commit although a submodule is dirty.
        self.fetch = if locked.contains_key("rev") {
            Fetch::Locked(locked)
        } else {
            work_tree(reference.clone(), &locked)
        };
    }

    fn make_work_tree(
        &mut self,
        flake: &LocalFlake,
        reference: &FlakeRef,
        locked: &Map<String, Value>,
    ) {
        self.is_work_tree = true;
        self.origin = Some(Place::new(&flake.root, flake.repo()));
        let is_asked_for = reference.parameter("submodules").as_deref() == Some("1");
        let is_locked = checkout_parameters(locked).any(|name| name == "submodules");
        self.submodules = flake.is_git.then_some(is_asked_for || is_locked);
    }

    /// For an input such as `path:./sub`.
    fn make_relative(
        &mut self,
        path: &str,
        entry: &LockNode,
        lock: &LockFile,
        recipe: &Recipe,
    ) -> Result<()> {
        // Before 2.26, Nix makes a separate copy of it, and locks that by its hash.
        if entry.parent.is_none() && entry.locked.contains_key("narHash") {
            self.origin = recipe.local.as_ref().map(|(flake, _)| {
                Place::new(paths::normalize(&flake.dir.join(path)), flake.repo())
            });
            return Ok(());
        }
        let parent = lock.find(entry.parent.as_deref().unwrap_or_default());
        self.parent = Some(parent.context("an input has no parent")?.into());
        self.dir = path.into();
        self.fetch = Fetch::WithParent;
        Ok(())
    }

    /// For an input that no lock file pins, so that each evaluation fetches it anew.
    fn follow_origin(&mut self, entry: &LockNode, given: Option<&FlakeRef>, here: &Path) {
        let url = match (
            entry.locked_text("type"),
            entry.locked_text("path"),
            entry.locked_text("url"),
        ) {
            (Some("path"), Some(path), _) => {
                format!("path:{}", crate::request::encode_for_url(path.as_ref()))
            }
            (Some("git"), _, Some(url)) => format!("git+{url}"),
            _ => return,
        };
        let reference = FlakeRef::parse(&url);
        // A single file counts by its content, as one that a flag names.
        let Some(flake) = reference.locate(here).filter(|it| it.root.is_dir()) else {
            return;
        };
        let asked_for = |name: &str| match given {
            Some(given) => given.parameter(name),
            None => Some(entry.original.get(name)?.as_str()?.to_owned()),
        };
        if asked_for("rev").is_some() || asked_for("narHash").is_some() {
            return;
        }
        if let Some(branch) = asked_for("ref") {
            self.branch = Some((branch, flake.root));
            return;
        }
        self.make_work_tree(&flake, &reference, &entry.locked);
        // No lock file can hold a dirty tree.
        if flake.is_git && entry.locked_text("rev").is_none() {
            self.fetch = work_tree(reference, &entry.locked);
        }
    }
}
