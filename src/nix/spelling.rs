//! Rewords the flake references that Nix would refuse or misread, although their meaning is clear.

use std::path::Path;

use super::command::Nix;
use crate::request::{self, FlakeRef, LocalFlake, Project, bare_path};
use crate::util::paths;

impl Nix {
    /// The request's reference, for `nix print-dev-env`.
    pub fn spell(&self, reference: &FlakeRef, project: &Project) -> FlakeRef {
        let mut spelled = reference.clone();
        let Some(flake) = &project.flake else {
            return spelled;
        };
        if self.needs_relative_url(flake) {
            return relative_url(reference, flake, &project.dir);
        }
        // Nix wants a flake.nix at the top even when `?dir=` names another.
        if reference.is_path() && reference.parameter("dir").is_some() {
            spelled.remove_parameter("dir");
            spelled.location = bare_path(&project.dir, &flake.dir);
        }
        spelled
    }

    /// The request's reference to a local flake, for `--override-input`.
    pub fn spell_as_input(
        &self,
        reference: &FlakeRef,
        flake: &LocalFlake,
        here: &Path,
    ) -> FlakeRef {
        let mut spelled = reference.clone();
        if self.needs_relative_url(flake) {
            spelled = relative_url(reference, flake, here);
        } else if reference.is_path() {
            // For an input, Nix does not look for flake.nix in the folders above.
            spelled.location = bare_path(here, &flake.root);
        } else if !flake.is_git {
            // A relative `path:` input would start from the flake that has it.
            spelled.location = format!("path:{}", request::encode_for_url(&flake.root));
        }
        spelled.remove_parameter("dir");
        spelled.fragment.clear();
        spelled
    }

    /// Before 2.19, Nix cannot put a space or an umlaut in a URL, but it lets a relative one through.
    fn needs_relative_url(&self, flake: &LocalFlake) -> bool {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"/-._+".contains(byte);
        let bytes = flake.root.as_os_str().as_encoded_bytes();
        !bytes.iter().all(is_plain) && self.version().is_ok_and(|(_, version)| version < (2, 19))
    }
}

fn relative_url(reference: &FlakeRef, flake: &LocalFlake, here: &Path) -> FlakeRef {
    let mut spelled = reference.clone();
    let scheme = if flake.is_git { "git+file" } else { "path" };
    spelled.location = format!("{scheme}:{}", bare_path(here, &flake.root));
    spelled.remove_parameter("dir");
    if flake.dir != flake.root {
        let subfolder = paths::relative(&flake.root, &flake.dir);
        spelled.query.push(format!("dir={}", subfolder.display()));
    }
    spelled
}
