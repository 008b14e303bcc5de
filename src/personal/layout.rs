//! `layout auto`: a project's own tool folders, GOPATH, and its git root and branch.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::wrappers;
use crate::direnv::log;
use crate::git::Checkout;
use crate::shell::Script;

const TOOL_FOLDERS: [&str; 3] = ["bin", ".venv/bin", "node_modules/.bin"];
const GO_WORKSPACE_FOLDERS: [&str; 3] = ["bin", "pkg", "src"];

pub fn auto(script: &mut Script, dir: &Path) -> Result<()> {
    let checkout = Checkout::around(dir);
    let top = checkout.as_ref().map_or(dir, |checkout| &checkout.root);
    let folders: Vec<&Path> = dir
        .ancestors()
        .take_while(|folder| folder.starts_with(top))
        .collect();
    let mut watched = Vec::new();

    let tools = tool_folders(&folders, &mut watched);
    if !tools.is_empty() {
        let path = wrappers::path_with(&tools, |other| tools.contains(other))?;
        script.export("PATH", path);
    }
    if let Some(workspace) = go_workspace(&folders, &mut watched) {
        script.export("GOPATH", workspace);
    }

    script.code("unset NIXKEEP_GIT_ROOT NIXKEEP_GIT_BRANCH\n");
    match &checkout {
        Some(checkout) => {
            script.export("NIXKEEP_GIT_ROOT", &checkout.root);
            if let Some(branch) = checkout.branch() {
                script.export("NIXKEEP_GIT_BRANCH", OsStr::from_bytes(&branch));
            }
            watched.push(checkout.head_file());
        }
        None => watched.push(dir.join(".git/HEAD")),
    }
    script.call("_nixkeep_watch", watched);
    Ok(())
}

/// The tool folders in `folders`. Those that do not exist yet are added to `missing`, to be watched.
/// One that exists is not watched, as its mtime moves with every build into it.
fn tool_folders(folders: &[&Path], missing: &mut Vec<PathBuf>) -> Vec<PathBuf> {
    let mut tools = Vec::new();
    for folder in folders {
        for tool in TOOL_FOLDERS.map(|name| folder.join(name)) {
            if !tool.is_dir() {
                missing.push(tool);
            } else if tool.as_os_str().as_bytes().contains(&b':') {
                let tool = tool.display();
                log::error(format!("{tool} cannot go on PATH: it has a colon"));
            } else {
                tools.push(tool);
            }
        }
    }
    tools
}

/// The first of `folders` that is a Go workspace. What the earlier ones lack is added to `missing`.
fn go_workspace<'a>(folders: &[&'a Path], missing: &mut Vec<PathBuf>) -> Option<&'a Path> {
    for folder in folders {
        let parts = GO_WORKSPACE_FOLDERS.map(|name| folder.join(name));
        match parts.into_iter().find(|part| !part.is_dir()) {
            Some(part) => missing.push(part),
            None => return Some(folder),
        }
    }
    None
}
