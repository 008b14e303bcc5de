//! What the wrapper says. A path is as evaluation names it, which for a flake is a path in the store.

use serde::Deserialize;

use crate::nix::StorePath;

/// Where a source came from.
#[derive(Clone, Debug, Deserialize, PartialEq, Eq, Hash)]
#[serde(untagged)]
pub enum Reference {
    Url(String),
    Attributes {
        #[serde(rename = "type")]
        fetcher: String,
        url: String,
        #[serde(rename = "ref")]
        branch: Option<String>,
    },
}

/// A path that evaluation has used.
#[derive(Clone, Debug, Deserialize, PartialEq, Eq, Hash)]
pub struct Access {
    pub path: String,
    /// The derivations that had to be built first.
    pub builds: Vec<StorePath>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Eq, Hash)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Report {
    Import(Access),
    Read(Access),
    List(Access),
    Exists(Access),
    /// `builtins.path` or `filterSource` is about to copy this.
    Copying(Access),
    /// The listing of this folder had decoys in it.
    Decoys {
        path: String,
    },
    /// Evaluation has listed the decoy folder in this folder, so it goes into any subfolder that it finds.
    Walk {
        path: String,
    },
    /// `builtins.path` or `filterSource` has made a copy.
    Copy {
        from: String,
        to: StorePath,
    },
    /// Nix's log has named a copy. No builtin sees `"${./x}"`. `from` is as Nix prints it.
    #[serde(skip)]
    LoggedCopy {
        from: String,
        to: StorePath,
    },
    /// `toFile` has written this.
    Written {
        path: StorePath,
    },
    /// `hashString` was given the path of the source whose `HASH-NAME` this is.
    Hashed {
        name: String,
    },
    /// Evaluation has used a store path whose content is fixed.
    Stored {
        path: String,
    },
    /// The source of a node in the flake's lock file is here.
    Node {
        key: String,
        path: StorePath,
    },
    /// flake.nix says something about the inputs of inputs that these names lead to.
    Overrides {
        ways: Vec<Vec<String>>,
    },
    /// A fetcher or `getFlake` has put a source here.
    Fetched {
        path: StorePath,
        reference: Reference,
    },
    /// `getFlake` is about to load this flake.
    Flake {
        reference: String,
    },
    /// An input of the flake `by`, which `getFlake` has loaded, has this `narHash`.
    Locked {
        by: String,
        hash: String,
    },
    /// This source is a git work tree or a local folder, whose revision and hash can change.
    WorkTree {
        path: StorePath,
    },
    /// Evaluation has used `rev`, `narHash` or one of their like, of the work tree `path`.
    Revision {
        path: StorePath,
        name: String,
    },
    /// Evaluation has used `nixVersion` or `langVersion`.
    Version {
        #[serde(rename = "isDecoy")]
        is_decoy: bool,
    },
    Variable {
        name: String,
    },
    /// Evaluation has looked up `<name>`.
    Search {
        name: String,
    },
    /// Evaluation has used `currentTime`.
    Time,
    /// Evaluation would have run a program, and has stopped instead.
    Program,
    /// The derivation that the evaluation arrived at.
    Shell {
        path: StorePath,
    },
}

impl Report {
    pub fn access(&self) -> Option<&Access> {
        match self {
            Self::Import(access) | Self::Read(access) => Some(access),
            Self::List(access) | Self::Exists(access) | Self::Copying(access) => Some(access),
            _ => None,
        }
    }
}
