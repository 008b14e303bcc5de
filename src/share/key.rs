//! The keys under which records are found.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::inputs::{Declared, Input, Inputs, Place, Reader};
use crate::nix::StorePath;
use crate::request::{Project, Request};
use crate::util::Digest;

const RECORD_NAME: &str = "nixkeep-record";

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Key(Digest);

impl Key {
    /// A key that has no record, and tells nothing of any project.
    pub const UNUSED: Self = Self(Digest::ABSENT);

    fn with(self, words: &[&str]) -> Self {
        let own = self.0.to_string();
        Self(Digest::of([&[own.as_str()], words].concat()))
    }

    /// The key that follows a record. `answers` are ours to its inputs.
    pub fn next(self, answers: &Inputs) -> Self {
        self.with(&[&answers.digest().to_string()])
    }

    /// The same key, for the machines that have one version of Nix.
    pub fn for_nix(self, version: &str) -> Self {
        self.with(&[version])
    }

    /// The key that follows a record which cannot be used: it may be damaged, or signed with another key.
    pub fn detour(self) -> Self {
        self.with(&["detour"])
    }

    /// The start of a second chain, for the project's files exactly as they are. A publisher gets there
    /// without reading any record. With `is_git`, Nix sees only the files that git tracks.
    pub fn of_this_tree(self, is_git: bool, reader: &mut Reader) -> Self {
        let root = &reader.project().root;
        let mut files = vec![];
        let mut folders = vec![Place::new(root, is_git.then_some(root.as_path()))];
        while let Some(folder) = folders.pop() {
            for (name, kind) in reader.entries(&folder) {
                if kind.is_dir() {
                    folders.push(folder.join(name));
                } else {
                    files.push(Input::File(folder.join(name)).relative_to(root));
                }
            }
        }
        let tree = Inputs::read(files, reader).digest();
        self.with(&["tree", &tree.to_string()])
    }

    /// Where the record is. The name of the store is part of it.
    pub fn path(self) -> StorePath {
        StorePath::described_by(&format!("{RECORD_NAME}:{}", self.0), RECORD_NAME)
    }
}

/// A request's first key, and the inputs that are known without a record.
pub struct Keyed<'a> {
    pub(super) request: &'a Request,
    pub(super) key: Key,
    /// Where else the shell may be: under the key of a publisher that ran no `.envrc`, and under that of
    /// early records, which goes by how the request spells its flake's folder.
    pub(super) other_keys: Vec<Key>,
    pub(super) declared: Inputs,
    /// Those of `declared` that the key is made of.
    pub(super) in_key: Inputs,
}

impl<'a> Keyed<'a> {
    /// The key is made of the request, the system, flake.nix, flake.lock and the watched files that a clone has.
    pub fn new(
        request: &'a Request,
        id: Digest,
        declared: Vec<Input>,
        reader: &mut Reader,
    ) -> Self {
        let declared = Inputs::read(declared, reader);
        let in_key = same_in_every_clone(declared.clone(), reader);
        let bare = same_in_every_clone(without_envrc(request, reader), reader);
        let spelled_id = request.id_as_spelled(&reader.project().dir);
        let key = first_key(request, id, &in_key, reader);
        let mut other_keys = vec![
            first_key(request, id, &bare, reader),
            first_key(request, spelled_id, &in_key, reader),
        ];
        other_keys.retain(|other| *other != key);
        Self {
            request,
            key,
            other_keys,
            declared,
            in_key,
        }
    }
}

fn first_key(request: &Request, id: Digest, inputs: &Inputs, reader: &Reader) -> Key {
    let mut parts = vec![id.to_string(), inputs.digest().to_string()];
    for name in ["system", "eval-system"] {
        let system = request.setting(name).unwrap_or(reader.settings().get(name));
        // The id has the system that nixkeep was built for.
        parts.push(if system == own_system() { "" } else { system }.into());
    }
    Key(Digest::of(parts))
}

/// What would be declared with no `watch_file` and no `nixkeep_source`.
fn without_envrc(request: &Request, reader: &mut Reader) -> Inputs {
    let mut inputs = Declared::new(request, reader.project(), vec![]).inputs(request, reader);
    inputs.retain(|input| *input != Input::SourceDirs);
    let mut inputs = Inputs::read(inputs, reader);
    inputs.append(Inputs::read(
        [Input::SourceDirs],
        &mut Reader::new(&Project::default(), Path::new("/")),
    ));
    inputs
}

fn own_system() -> String {
    let kernel = std::env::consts::OS.replace("macos", "darwin");
    format!("{}-{kernel}", std::env::consts::ARCH)
}

fn same_in_every_clone(mut inputs: Inputs, reader: &mut Reader) -> Inputs {
    let project = reader.project();
    let repo = project.flake.as_ref().and_then(|flake| flake.repo());
    inputs.retain(|input| match input.place() {
        Some(Place { path, .. }) => {
            path.is_relative() && reader.is_visible(&Place::new(project.root.join(path), repo))
        }
        None => *input != Input::Settings,
    });
    inputs
}
