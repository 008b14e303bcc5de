//! Puts `nix-direnv-reload` and `nixkeep` on a loaded project's PATH, as links to this binary.

use std::fs;
use std::path::{Path, PathBuf};

use crate::user;
use crate::util::Digest;

pub const RELOAD_COMMAND: &str = "nix-direnv-reload";
const NAMES: [&str; 2] = ["nixkeep", RELOAD_COMMAND];

/// The folder of links. It is in the user's state, where no cloned repository can add a program.
pub fn folder() -> Option<PathBuf> {
    let binary = std::env::current_exe().ok()?;
    let name = format!("bin/{}", Digest::of_path(&binary).short());
    let is_linked = |link: &Path| fs::read_link(link).is_ok_and(|target| target == binary);
    let is_ready = |dir: &PathBuf| NAMES.iter().all(|name| is_linked(&dir.join(name)));
    let create = || {
        let dir = user::writable_state_dir(&name).ok()?;
        for link in NAMES
            .map(|name| dir.join(name))
            .iter()
            .filter(|link| !is_linked(link))
        {
            // Another load may be making the same link.
            if std::os::unix::fs::symlink(&binary, link).is_err() && !is_linked(link) {
                fs::remove_file(link)
                    .and_then(|()| std::os::unix::fs::symlink(&binary, link))
                    .ok()?;
            }
        }
        Some(dir)
    };
    user::state_paths(&name)
        .find(is_ready)
        .or_else(create)
        .filter(|dir| !dir.as_os_str().as_encoded_bytes().contains(&b':'))
}
