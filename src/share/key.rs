//! The keys under which records are found.

use serde::{Deserialize, Serialize};

use crate::inputs::{Input, Inputs, Place, Reader};
use crate::nix::StorePath;
use crate::request::Request;
use crate::util::Digest;

/// A chain grows only where two versions differ in a file that the earlier records do not list.
pub const MAX_CHAIN: usize = 16;
const RECORD_NAME: &str = "nixkeep-record";

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Key(Digest);

impl Key {
    /// The key to try when a record's hashes are not ours. `answers` are ours to its inputs.
    pub fn next(self, answers: &Inputs) -> Self {
        Self(Digest::of(
            [self.0, answers.digest()].map(|part| part.to_string()),
        ))
    }

    /// Where the record is. The name of the store is part of it.
    pub fn path(self) -> StorePath {
        StorePath::described_by(&format!("{RECORD_NAME}:{}", self.0), RECORD_NAME)
    }
}

/// A request's first key, and the inputs that are known without a record.
pub struct Keyed {
    pub(super) key: Key,
    pub(super) declared: Inputs,
}

impl Keyed {
    /// The key is made of the request, the system, flake.nix, flake.lock and the watched files that a clone has.
    pub fn new(request: &Request, id: Digest, declared: Vec<Input>, reader: &mut Reader) -> Self {
        let declared = Inputs::read(declared, reader);
        let mut shared = declared.clone();
        shared.retain(|input| is_same_in_every_clone(input, reader));
        let mut parts = vec![id.to_string(), shared.digest().to_string()];
        for name in ["system", "eval-system"] {
            let configured = reader.settings().values.get(name).map(String::as_str);
            let system = request.setting(name).or(configured);
            // The id has the system that nixkeep was built for.
            let other_system = system.filter(|it| *it != own_system());
            parts.push(other_system.unwrap_or_default().into());
        }
        let key = Key(Digest::of(parts));
        Self { key, declared }
    }
}

fn own_system() -> String {
    let kernel = std::env::consts::OS.replace("macos", "darwin");
    format!("{}-{kernel}", std::env::consts::ARCH)
}

fn is_same_in_every_clone(input: &Input, reader: &mut Reader) -> bool {
    let Some(place) = input.place() else {
        return *input != Input::Settings;
    };
    let project = reader.project();
    let repo = project.flake.as_ref().and_then(|flake| flake.repo());
    place.path.is_relative() && reader.is_visible(&Place::new(project.root.join(&place.path), repo))
}
