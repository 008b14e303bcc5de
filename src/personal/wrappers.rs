//! The folder at the front of PATH whose scripts hand a program's start to nixkeep. A script holds
//! nothing but its own name, and is in the user's state, where a cloned repository cannot put one.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::definitions::{self, Definitions};
use super::system;
use crate::shell::Script;
use crate::user;
use crate::util::files;

/// Starts the name of every folder of wrappers. The version of their format follows it.
const FOLDER_PREFIX: &str = "nixkeep-wrappers-";

fn is_wrapper_folder(dir: &Path) -> bool {
    dir.file_name()
        .is_some_and(|name| name.as_bytes().starts_with(FOLDER_PREFIX.as_bytes()))
}

fn search_path() -> Vec<PathBuf> {
    env::var_os("PATH")
        .map(|path| env::split_paths(&path).collect())
        .unwrap_or_default()
}

/// PATH with `first` in front, and without the entries that those replace.
pub fn path_with(first: &[PathBuf], replaced: impl Fn(&PathBuf) -> bool) -> Result<OsString> {
    let kept = search_path().into_iter().filter(|dir| !replaced(dir));
    env::join_paths(first.iter().cloned().chain(kept))
        .with_context(|| format!("{first:?} cannot go on PATH"))
}

/// What `name` would start if there were no wrappers.
pub fn real_program(name: &str) -> Option<PathBuf> {
    let is_real = |file: &PathBuf| {
        files::is_program(file)
            && file
                .canonicalize()
                .is_ok_and(|file| !file.parent().is_some_and(is_wrapper_folder))
    };
    // An empty entry means the current folder.
    search_path()
        .into_iter()
        .map(|dir| Path::new(".").join(dir).join(name))
        .find(is_real)
}

/// Checks that PATH can lead to `name`.
pub fn program_name(name: &[u8]) -> Result<String> {
    let text = String::from_utf8_lossy(name);
    ensure!(
        !["", ".", ".."].contains(&&*text)
            && !text.starts_with('-')
            && !text.contains(['/', '\n', '\u{fffd}']),
        "{text:?} is not the name of a command: give a name that is looked up on PATH"
    );
    Ok(text.into_owned())
}

/// Exports `definitions`, and puts a wrapper for each of their programs first on PATH.
pub fn publish(script: &mut Script, definitions: &Definitions) -> Result<()> {
    let encoded = definitions.encode()?;
    let nixkeep = env::current_exe().context("cannot find the nixkeep binary")?;
    let bash = definitions.bash.get();
    let wrapper = |name: &str| {
        let mut body = Script::default();
        body.code("exec ")
            .word(&nixkeep)
            .code(" hook personal start ")
            .word(name);
        // With -p, bash reads no BASH_ENV and takes no functions or options from its caller.
        [
            b"#!",
            bash.as_bytes(),
            b" -p\n",
            body.code(" \"$@\"\n").as_bytes(),
        ]
        .concat()
    };
    let files: Vec<_> = definitions
        .programs()
        .into_iter()
        .map(|it| (it, wrapper(it)))
        .collect();
    let mut hash = blake3::Hasher::new();
    for (_, text) in &files {
        hash.update(text);
    }
    let name = format!(
        "commands/{FOLDER_PREFIX}v1-{:.20}",
        hash.finalize().to_hex().as_str()
    );
    let dir = user::writable_state_dir(&name)?;
    for (name, text) in files {
        let file = dir.join(name);
        if !files::is_program(&file) || fs::read(&file).ok().as_ref() != Some(&text) {
            system::write_atomically(&file, &text, 0o700)?;
        }
    }
    script.export(definitions::VARIABLE, encoded);
    script.export(
        "PATH",
        path_with(std::slice::from_ref(&dir), |dir| is_wrapper_folder(dir))?,
    );
    // If one of these goes, open shells get new wrappers at their next prompt.
    let needed: [&OsStr; 3] = [dir.as_ref(), nixkeep.as_ref(), &bash];
    script.call("_nixkeep_wrappers_need", needed);
    Ok(())
}
