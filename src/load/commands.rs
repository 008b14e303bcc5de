//! Puts `nix-direnv-reload` and `nixkeep` on a loaded project's PATH, as links to this binary.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::shell::Script;
use crate::user;
use crate::util::{BestEffort, Digest};

pub const RELOAD_COMMAND: &str = "nix-direnv-reload";
const NAMES: [&str; 2] = ["nixkeep", RELOAD_COMMAND];

pub fn put_on_path(script: &mut Script) {
    let Some(dir) = folder().best_effort("put nixkeep on PATH") else {
        return;
    };
    let path = std::env::var_os("PATH").unwrap_or_default();
    if std::env::split_paths(&path).all(|entry| entry != dir) {
        script
            .code("export PATH=")
            .word(dir)
            .code("${PATH:+:$PATH}\n");
    }
}

/// The folder of links. It is in the user's state, where no cloned repository can add a program.
fn folder() -> Result<PathBuf> {
    let binary = crate::util::process::nixkeep_binary()?;
    let name = format!("bin/{}", Digest::of_path(&binary).short());
    let is_linked = |link: &Path| fs::read_link(link).is_ok_and(|target| target == binary);
    let is_ready = |dir: &PathBuf| NAMES.iter().all(|name| is_linked(&dir.join(name)));
    let dir = match user::state_paths(&name).find(is_ready) {
        Some(dir) => dir,
        None => {
            let dir = user::writable_state_dir(&name)?;
            for link in NAMES.map(|name| dir.join(name)) {
                // Another load may be making the same link.
                if std::os::unix::fs::symlink(&binary, &link).is_err() && !is_linked(&link) {
                    fs::remove_file(&link)?;
                    std::os::unix::fs::symlink(&binary, &link)?;
                }
            }
            dir
        }
    };
    ensure!(
        !dir.to_string_lossy().contains(':'),
        "its folder has a colon"
    );
    Ok(dir)
}
