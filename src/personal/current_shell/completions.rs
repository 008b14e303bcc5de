//! Gives a shell the completions that a project's packages ship. Each file is read at its first Tab.

use std::collections::BTreeMap;
use std::env;
use std::io::{BufRead, BufReader};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::code::Code;
use super::shell::Shell;
use crate::direnv::LoadedProject;
use crate::nix::StorePath;
use crate::util::files;

pub fn write(code: &mut Code, project: &LoadedProject) {
    let files = files_by_name(project, code.shell);
    if code.shell == Shell::Zsh && !files.is_empty() {
        code.code("_nixkeep_start_completion\n");
    }
    for (name, file) in files {
        let mut commands = Vec::new();
        match code.shell {
            Shell::Bash => code.claim("completion", &name),
            Shell::Fish => {
                code.call("_nixkeep_load_own_completion", [&name]);
                code.claim("completion", &name);
            }
            Shell::Zsh => {
                code.claim("function", &name);
                commands = zsh_commands(&file);
                for command in &commands {
                    code.claim("completion", command.split('=').next().unwrap_or(command));
                }
            }
        }
        code.code("_nixkeep_completion ").word(name).code(" ");
        code.word(file.as_os_str().as_bytes()).call("", commands);
    }
}

/// Undoes what a shell that starts inside `project` has taken from it by itself.
pub fn forget_inherited(code: &mut Code, project: &LoadedProject) {
    if code.shell == Shell::Fish {
        let folders = folders(project, Shell::Fish);
        code.call(
            "_nixkeep_forget_folders",
            folders.iter().map(|it| it.as_os_str().as_bytes()),
        );
    }
}

/// The entries that `project` has added to the list `variable`.
fn added_entries(project: &LoadedProject, variable: &str) -> Vec<PathBuf> {
    let entries = |values: &BTreeMap<String, String>| {
        Vec::from_iter(values.get(variable).into_iter().flat_map(env::split_paths))
    };
    let earlier = entries(&project.outside);
    let mut added = entries(&project.inside);
    added.retain(|entry| entry.is_absolute() && !earlier.contains(entry));
    added
}

/// Where the project's completions for `shell` may be, best first.
fn folders(project: &LoadedProject, shell: Shell) -> Vec<PathBuf> {
    // stdenv puts `buildInputs` on PATH, but not in XDG_DATA_DIRS. PATH comes first, as it picks the program.
    let mut shares = added_entries(project, "PATH");
    shares.retain(|bin| StorePath::holding(bin).is_some());
    for bin in &mut shares {
        bin.set_file_name("share");
    }
    for share in added_entries(project, "XDG_DATA_DIRS") {
        if !shares.contains(&share) {
            shares.push(share);
        }
    }
    let below: &[&str] = match shell {
        Shell::Bash => &["bash-completion/completions"],
        Shell::Zsh => &["zsh/site-functions", "zsh/vendor-completions"],
        Shell::Fish => &["fish/vendor_completions.d"],
    };
    let in_share = |share: PathBuf| below.iter().map(move |folder| share.join(folder));
    shares.into_iter().flat_map(in_share).collect()
}

/// Each file under the name of its command, or in zsh, of its function.
fn files_by_name(project: &LoadedProject, shell: Shell) -> BTreeMap<String, PathBuf> {
    let mut files = BTreeMap::new();
    for folder in folders(project, shell) {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            let file_name = entry.file_name();
            let name = file_name.to_str().and_then(|file| name_in(file, shell));
            if let Some(name) = name
                && entry.path().is_file()
            {
                files.entry(name.to_owned()).or_insert(entry.path());
            }
        }
    }
    files
}

fn name_in(file: &str, shell: Shell) -> Option<&str> {
    let name = match shell {
        Shell::Bash => file
            .strip_suffix(".bash")
            .or(file.strip_prefix('_'))
            .unwrap_or(file),
        Shell::Zsh if file.starts_with('_') && !file.ends_with(".zwc") => file,
        Shell::Zsh => return None,
        Shell::Fish => file.strip_suffix(".fish")?,
    };
    Some(name).filter(|name| is_plain(name))
}

/// The shells take some characters in the name of a completion for a pattern or an option.
fn is_plain(name: &str) -> bool {
    let is_allowed = |letter: char| letter.is_alphanumeric() || "_-.+@:,=".contains(letter);
    !name.is_empty() && !name.starts_with('-') && name.chars().all(is_allowed)
}

/// The commands that a first line such as `#compdef tool other=tool` names. Patterns and keys follow an option.
fn zsh_commands(file: &Path) -> Vec<String> {
    let line = files::open(file).map(|file| BufReader::new(file).lines().next());
    let line = line.ok().flatten().and_then(Result::ok).unwrap_or_default();
    let words = line.strip_prefix("#compdef").unwrap_or_default();
    words
        .split_whitespace()
        .take_while(|word| !["-p", "-P", "-k", "-K"].contains(word))
        .filter(|word| is_plain(word))
        .map(String::from)
        .collect()
}
