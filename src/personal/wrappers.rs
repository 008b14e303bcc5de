//! The folder at the front of PATH whose scripts hand a program's start to nixkeep. A script holds
//! nothing but its own name, and is in the user's state, where a cloned repository cannot put one.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::definitions::Definitions;
use crate::direnv::packing::Packed;
use crate::shell::{Script, starter};
use crate::user;
use crate::util::{files, process};

/// Starts the name of every folder of wrappers. The version of their format follows it.
const FOLDER_PREFIX: &str = "nixkeep-wrappers-";

pub fn is_wrapper_folder(dir: &Path) -> bool {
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
    // An empty entry means the current folder.
    search_path()
        .into_iter()
        .map(|dir| Path::new(".").join(dir).join(name))
        .find(|file| is_real_program(file))
}

fn is_real_program(file: &Path) -> bool {
    let Ok(target) = file.canonicalize() else {
        return false;
    };
    let is_wrapper = target.parent().is_some_and(is_wrapper_folder);
    files::is_program(file) && !is_wrapper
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

/// Keeps the wrappers that are on PATH now, such as those of `module load`, ahead of a dev shell's programs.
/// The shim does so too, but only once the `.envrc` has ended. `develop` has no shim, and older ones do not.
pub fn keep_first(script: &mut Script) {
    if env::var_os(Definitions::VARIABLE).is_none() {
        return;
    }
    if let Some(dir) = search_path().into_iter().find(|dir| is_wrapper_folder(dir)) {
        script.code("export PATH=").word(dir).code(":$PATH\n");
    }
}

/// Exports `definitions`, and puts a wrapper for each of their programs first on PATH.
pub fn publish(script: &mut Script, definitions: &Definitions) -> Result<()> {
    let encoded = definitions.encode()?;
    let dir = write_folder(definitions)?;
    let path = path_with(std::slice::from_ref(&dir), |dir| is_wrapper_folder(dir))?;
    script.export(Definitions::VARIABLE, encoded);
    script.export("PATH", path);
    // If one of these goes, open shells get new wrappers at their next prompt.
    let needed: [OsString; 3] = [
        dir.into(),
        process::nixkeep_binary()?.into(),
        definitions.bash.to_os_string(),
    ];
    script.array("_nixkeep_needed=", needed);
    Ok(())
}

/// The folder that has a wrapper for each program of `definitions`. Its name is a hash of what it
/// holds, so shells with other definitions never disturb it.
pub fn write_folder(definitions: &Definitions) -> Result<PathBuf> {
    let nixkeep = process::nixkeep_binary()?;
    // Some kinds of sh drop variables with odd names. With -p, bash reads no BASH_ENV and takes no
    // functions or options from its caller.
    let bash = [&definitions.bash.to_bytes()[..], b" -p"].concat();
    let mut wrappers = Vec::new();
    let mut hasher = blake3::Hasher::new();
    for program in definitions.programs() {
        let words = ["hook", "personal", "start", program].map(OsStr::new);
        let text = starter::script(&bash, None, &nixkeep, &words);
        hasher.update(&text);
        wrappers.push((program, text));
    }
    let hash = hasher.finalize().to_string();
    let dir = user::writable_state_dir(&format!("commands/{FOLDER_PREFIX}v1-{hash:.20}"))?;
    for (program, text) in wrappers {
        let file = dir.join(program);
        let is_intact = files::is_program(&file) && fs::read(&file).is_ok_and(|old| old == text);
        if !is_intact {
            files::replace_durably(&file, &text, 0o700)?;
        }
    }
    Ok(dir)
}
