//! The user's own folders. What nixkeep puts on PATH lives here, where no cloned repository can.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::util::files;

/// A variable that holds an absolute path.
pub fn path_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name)
        .map(PathBuf::from)
        .filter(|path| path.is_absolute())
}

pub fn home() -> Option<PathBuf> {
    path_variable("HOME")
}

fn base_dir(variable: &str, default: &str) -> Option<PathBuf> {
    path_variable(variable).or_else(|| Some(home()?.join(default)))
}

pub fn config_home() -> Option<PathBuf> {
    base_dir("XDG_CONFIG_HOME", ".config")
}

pub fn state_home() -> Option<PathBuf> {
    base_dir("XDG_STATE_HOME", ".local/state")
}

/// Stands in for a home that cannot be written. Not under TMPDIR, which differs between shells.
fn spare_root() -> PathBuf {
    format!("/tmp/nixkeep-{}", rustix::process::geteuid().as_raw()).into()
}

fn private_spare_root() -> Option<PathBuf> {
    let root = spare_root();
    let meta = fs::symlink_metadata(&root).ok()?;
    let ours = meta.uid() == rustix::process::geteuid().as_raw();
    (meta.is_dir() && ours && meta.mode() & 0o077 == 0).then_some(root)
}

/// The places where `name` may be in nixkeep's state, best first. Creates nothing.
pub fn state_paths(name: &str) -> impl Iterator<Item = PathBuf> + use<> {
    let name = PathBuf::from(name);
    let usual = state_home().map(|dir| dir.join("nixkeep"));
    let spare = std::iter::once_with(private_spare_root).flatten();
    usual
        .into_iter()
        .chain(spare)
        .map(move |root| root.join(&name))
}

/// The folder `name` in nixkeep's state, created if need be, writable, and closed to other users.
pub fn writable_state_dir(name: &str) -> Result<PathBuf> {
    let usable = |dir: &PathBuf| {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(dir)
            .is_ok()
            && files::is_writable(dir)
    };
    state_paths(name)
        .find(usable)
        .or_else(|| {
            DirBuilder::new().mode(0o700).create(spare_root()).ok();
            state_paths(name).find(usable)
        })
        .with_context(|| {
            format!(
                "cannot write to $XDG_STATE_HOME/nixkeep or {}",
                spare_root().display()
            )
        })
}
