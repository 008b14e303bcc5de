//! The commands that a loaded project gets: `nixkeep` and `nix-direnv-reload`. Each is a small script that
//! starts this binary without the libraries that the dev shell has named to the dynamic loader.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::cache::{RELOAD_COMMAND, reload_script};
use crate::shell::Script;
use crate::shell::starter::{self, LOADER_VARIABLES};
use crate::util::{BestEffort, Digest, files, process};
use crate::{direnv, user};

/// macOS itself drops these when it starts one of the scripts.
const MACOS_LOADER_VARIABLES: [&str; 2] = ["DYLD_LIBRARY_PATH", "DYLD_INSERT_LIBRARIES"];

/// A script that runs `nixkeep WORDS… "$@"`, and tells it where direnv is.
fn starter(binary: &Path, words: &[&OsStr]) -> Vec<u8> {
    let direnv = direnv::shim().direnv.as_deref();
    let variable = direnv.map(|path| (direnv::command::FALLBACK_VARIABLE, path));
    starter::script(b"/bin/sh", variable, binary, words)
}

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

/// The folder of scripts. It is in the user's state, where no cloned repository can add a program.
fn folder() -> Result<PathBuf> {
    let binary = process::nixkeep_binary()?;
    let scripts = [
        ("nixkeep", starter(&binary, &[])),
        (
            RELOAD_COMMAND,
            starter(&binary, &["hook", "reload"].map(OsStr::new)),
        ),
    ];
    let name = format!(
        "bin/{}",
        Digest::of(scripts.iter().map(|(_, text)| text)).short()
    );
    let is_ready = |dir: &PathBuf| {
        scripts
            .iter()
            .all(|(name, _)| files::is_program(&dir.join(name)))
    };
    let dir = match user::state_paths(&name).find(is_ready) {
        Some(dir) => dir,
        None => {
            let write = |dir: &Path| {
                for (name, text) in &scripts {
                    files::replace_durably(&dir.join(name), text, 0o700)
                        .best_effort("write a script");
                }
                is_ready(&dir.into())
            };
            // The user's home may be mounted noexec, and so may the folder that stands in for it.
            user::state_dir_that(&name, write).or_else(|_| link(&name, &binary))?
        }
    };
    ensure!(
        !dir.to_string_lossy().contains(':'),
        "its folder has a colon"
    );
    Ok(dir)
}

/// Makes the commands links to the binary, which run even where no script can. Returns their folder.
fn link(folder: &str, binary: &Path) -> Result<PathBuf> {
    let dir = user::writable_state_dir(folder)?;
    for name in ["nixkeep", RELOAD_COMMAND] {
        files::remove(&dir.join(name)).best_effort("remove a script");
        std::os::unix::fs::symlink(binary, dir.join(name))?;
    }
    Ok(dir)
}

/// Makefiles and editors call `LAYOUT/bin/nix-direnv-reload` by its path, from anywhere and with any PATH.
pub fn put_in_layout(layout: &Path, project: &Path) -> Result<()> {
    let words = ["hook".as_ref(), "reload-in".as_ref(), project.as_os_str()];
    reload_script::provide(layout, &starter(&process::nixkeep_binary()?, &words))
}

/// Gives the shim the code that puts the dynamic loader's variables back as they are now. What a dev shell
/// sets in them can break nixkeep, Nix and git.
pub fn remember_loader_variables(script: &mut Script) {
    let mut code = Script::default();
    for name in LOADER_VARIABLES.into_iter().chain(MACOS_LOADER_VARIABLES) {
        match std::env::var_os(name) {
            Some(value) => code.export(name, value),
            None => code.call("unset", [name]),
        };
    }
    script.assign("_nixkeep_loader", OsStr::from_bytes(code.as_bytes()));
}
