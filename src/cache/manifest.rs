//! What is stored of a generation.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::sealed::FORMAT;
use crate::inputs::{EntryFiles, Inputs, SourceCopy, Tracking};
use crate::nix::{Dialect, StorePath};
use crate::observe::Lessons;
use crate::util::{Digest, Time, paths};

/// How many misses in a row one copied folder has caused.
#[derive(Clone, Serialize, Deserialize)]
pub struct Streak {
    /// Relative to the project's root.
    #[serde(with = "paths::json")]
    pub folder: PathBuf,
    pub misses: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    /// Earlier formats lack some of the fields that have a default, and are read as they are.
    #[serde(default)]
    pub(super) format: u64,
    pub request: Digest,
    /// When its evaluation began.
    pub built: Time,
    pub environment: StorePath,
    /// What evaluating again would need.
    pub sources: Vec<StorePath>,
    /// A store file that keeps `sources` and the small ones of `named` alive. A program that follows the
    /// link to it gets no further. Format 2 has one only for many sources, and else a link to each.
    pub bundle: Option<StorePath>,
    /// Where `environment` is a copy that lets a large `src` go: the original. Only the newest
    /// generation has one, so that a project is kept in the store once.
    pub original: Option<StorePath>,
    /// The store paths that the shell or its tools name with no context, so that no closure holds them.
    #[serde(default)]
    pub named: Vec<StorePath>,
    /// Those of `named` that are too large for every generation to keep.
    #[serde(default)]
    pub large: Vec<StorePath>,
    /// A store file that keeps `large` alive. A generation loses it when a newer one comes.
    #[serde(default)]
    pub large_bundle: Option<StorePath>,
    /// Store paths, and what `--redirect` puts in their place.
    pub redirects: Vec<(String, String)>,
    #[serde(default)]
    pub dialect: Dialect,
    /// A hash of the project's path, where evaluation could see that.
    pub folder: Option<Digest>,
    /// False if an input changed while Nix ran, so that `inputs` may not be what it read.
    pub settled: bool,
    /// A hash of the folder that the roots were last registered in.
    pub rooted_at: Digest,
    /// Whether Nix's record of the roots could be seen then, so that its absence means something.
    #[serde(default)]
    pub can_check_roots: bool,
    /// As the last load saw them.
    #[serde(rename = "entries")]
    pub entry_files: EntryFiles,
    #[serde(default)]
    pub tracking: Tracking,
    #[serde(default)]
    pub source_copies: Vec<SourceCopy>,
    /// The copied folders that are inputs, relative to the project's root.
    #[serde(default)]
    pub copied_folders: Vec<String>,
    #[serde(default)]
    pub streak: Option<Streak>,
    #[serde(default)]
    pub lessons: Lessons,
    /// Whether a command has made it and no `.envrc` has used it yet, so that it may lack what that declares.
    #[serde(default)]
    pub is_direct: bool,
    pub inputs: Inputs,
}

impl Manifest {
    /// A manifest for a shell that is fresh now, and that keeps nothing else alive.
    pub fn new(request: Digest, environment: StorePath, inputs: Inputs) -> Self {
        Self {
            format: FORMAT,
            request,
            built: crate::util::now(),
            environment,
            sources: vec![],
            bundle: None,
            original: None,
            named: vec![],
            large: vec![],
            large_bundle: None,
            redirects: vec![],
            dialect: Dialect::default(),
            folder: None,
            settled: true,
            rooted_at: Digest::ABSENT,
            can_check_roots: false,
            entry_files: EntryFiles::default(),
            tracking: Tracking::Exact,
            source_copies: vec![],
            copied_folders: vec![],
            streak: None,
            lessons: Lessons::default(),
            is_direct: false,
            inputs,
        }
    }

    /// Whether the store still has all that the shell needs.
    pub fn is_in_store(&self) -> bool {
        self.environment.exists() && self.named.iter().all(StorePath::exists)
    }

    /// What belongs in `bundle`.
    pub fn bundled(&self) -> Vec<StorePath> {
        let small = self.named.iter().filter(|path| !self.large.contains(path));
        self.sources.iter().chain(small).cloned().collect()
    }

    /// Whether it is from a release that linked to the sources themselves.
    pub fn links_to_sources(&self) -> bool {
        self.bundle.is_none() && !self.sources.is_empty()
    }

    /// The store paths that need a root. The environment is first.
    pub(super) fn roots(&self) -> Vec<StorePath> {
        let others = [&self.bundle, &self.large_bundle, &self.original];
        let mut roots = vec![self.environment.clone()];
        roots.extend(others.into_iter().flatten().cloned());
        roots
    }
}
