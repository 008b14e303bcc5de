//! The user's own folders. What nixkeep puts on PATH lives here, where no cloned repository can.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anyhow::{Context, Result, bail};

use super::owner::{other_owner, own_id};
use crate::util::{BestEffort, files, paths};

const ROOT: u32 = 0;

/// A variable that holds an absolute path.
pub fn path_variable(name: &str) -> Option<PathBuf> {
    let path = PathBuf::from(std::env::var_os(name)?);
    if path.is_absolute() { Some(path) } else { None }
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
    // Unit tests share one process and its variables, so theirs is beside their binary.
    if cfg!(test) {
        return Some(std::env::current_exe().ok()?.with_file_name("test-state"));
    }
    base_dir("XDG_STATE_HOME", ".local/state")
}

pub fn cache_home() -> Option<PathBuf> {
    base_dir("XDG_CACHE_HOME", ".cache")
}

/// HOME, if it is someone else's, as after `sudo -E`. A folder of root's, such as /tmp, is nobody's home
/// for other users.
static FOREIGN_HOME: LazyLock<Option<PathBuf>> =
    LazyLock::new(|| home().filter(|home| other_owner(home).is_some_and(|owner| owner != ROOT)));

/// Whether `path` lies in a HOME that is someone else's. What we made there could lock its owner out.
pub fn is_in_foreign_home(path: &Path) -> bool {
    let holds_path =
        |home: &Path| path.starts_with(home) || path.starts_with(paths::physical(home));
    FOREIGN_HOME.as_deref().is_some_and(holds_path)
}

/// Whether the variable that names the base folder `dir` has come along from another user.
pub fn is_foreign_base_dir(dir: &Path) -> bool {
    let mut existing = dir.ancestors().filter(|dir| dir.exists());
    let is_borrowed = own_id() == ROOT && existing.next().and_then(other_owner).is_some();
    is_borrowed || is_in_foreign_home(dir)
}

/// Fails if `path` lies in a HOME that is someone else's.
pub fn refuse_foreign_home(path: &Path) -> Result<()> {
    if is_in_foreign_home(path) {
        bail!(
            "{} is in someone else's home: run this as that user, or set HOME to your own",
            path.display()
        );
    }
    Ok(())
}

/// Stands in for a home that cannot be written. Not under TMPDIR, which differs between shells.
fn spare_root() -> PathBuf {
    // The tests set this, to stay out of the real one.
    let parent = path_variable("_NIXKEEP_SPARE_PARENT").unwrap_or("/tmp".into());
    parent.join(format!("nixkeep-{}", own_id()))
}

fn private_spare_root() -> Option<PathBuf> {
    let root = spare_root();
    let meta = fs::symlink_metadata(&root).ok()?;
    let is_private = meta.is_dir() && meta.uid() == own_id() && meta.mode() & 0o077 == 0;
    if is_private { Some(root) } else { None }
}

/// The places where `name` may be in nixkeep's state, best first. Creates nothing.
pub fn state_paths(name: &str) -> impl Iterator<Item = PathBuf> + use<> {
    let name = PathBuf::from(name);
    static USUAL: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
        let own_state = state_home().filter(|dir| !is_foreign_base_dir(dir));
        own_state.map(|dir| dir.join("nixkeep"))
    });
    let usual = USUAL.clone();
    let spare = std::iter::once_with(private_spare_root).flatten();
    usual
        .into_iter()
        .chain(spare)
        .map(move |root| root.join(&name))
}

/// The folder `name` in nixkeep's state, created if need be, writable, and closed to other users.
pub fn writable_state_dir(name: &str) -> Result<PathBuf> {
    state_dir_that(name, |_| true)
}

/// Like `writable_state_dir`, but the folder must also be fit for what it is to hold.
pub fn state_dir_that(name: &str, is_fit: impl Fn(&Path) -> bool) -> Result<PathBuf> {
    let mut builder = DirBuilder::new();
    builder.recursive(true).mode(0o700);
    let make_usable =
        |dir: &PathBuf| builder.create(dir).is_ok() && files::is_writable(dir) && is_fit(dir);
    if let Some(dir) = state_paths(name).find(make_usable) {
        return Ok(dir);
    }
    builder
        .create(spare_root())
        .best_effort("make a spare state folder");
    let context = || {
        format!(
            "cannot write to $XDG_STATE_HOME/nixkeep or {}",
            spare_root().display()
        )
    };
    state_paths(name).find(make_usable).with_context(context)
}
