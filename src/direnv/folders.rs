//! Where direnv finds its files.

use std::path::{Path, PathBuf};

use crate::user;
use crate::util::files;

pub fn config_dir() -> Option<PathBuf> {
    user::path_variable("DIRENV_CONFIG").or_else(|| Some(user::config_home()?.join("direnv")))
}

/// Where the user's own library goes. NixOS points direnv at /etc/direnv, and loads the usual folder from there.
pub fn user_config_dir() -> Option<PathBuf> {
    config_dir()
        .filter(|dir| dir != Path::new("/etc/direnv"))
        .or_else(|| Some(user::config_home()?.join("direnv")))
}

/// The files in which users put their own direnv library, in direnv's order of preference.
pub fn user_libraries() -> impl Iterator<Item = PathBuf> {
    let current = user_config_dir().map(|dir| dir.join("direnvrc"));
    current
        .into_iter()
        .chain(user::home().map(|home| home.join(".direnvrc")))
}

/// Whether `path` is an `.envrc` or one of its kin, such as `.envrc.local`.
pub fn is_envrc(path: &Path) -> bool {
    files::has_prefix(path, ".envrc")
}

/// The `.envrc` that direnv would load in `dir`.
pub fn find_envrc(dir: &Path) -> Option<PathBuf> {
    dir.ancestors()
        .map(|dir| dir.join(".envrc"))
        .find(|file| file.is_file())
}
