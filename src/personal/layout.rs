//! `layout auto`: a project's own tool folders, GOPATH, and its git root and branch.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;

use super::{head, wrappers};
use crate::direnv::log;
use crate::git::Checkout;
use crate::shell::Script;

const TOOL_FOLDERS: [&str; 3] = ["bin", ".venv/bin", "node_modules/.bin"];

pub fn auto(script: &mut Script, dir: &Path) -> Result<()> {
    let checkout = Checkout::around(dir);
    let top = checkout.as_ref().map_or(dir, |checkout| &checkout.root);
    let folders = || dir.ancestors().take_while(|folder| folder.starts_with(top));
    // Only what is missing is watched: a folder's mtime moves with every build into it.
    let mut watched = Vec::new();
    let mut exists = |path: &Path| {
        let found = path.is_dir();
        watched.extend((!found).then(|| path.to_owned()));
        found
    };

    let mut tools = Vec::new();
    for tool in folders().flat_map(|folder| TOOL_FOLDERS.map(|name| folder.join(name))) {
        match exists(&tool) {
            true if tool.as_os_str().as_bytes().contains(&b':') => {
                log::error(format!(
                    "{} cannot go on PATH: it has a colon",
                    tool.display()
                ));
            }
            true => tools.push(tool),
            false => {}
        }
    }
    if !tools.is_empty() {
        script.export(
            "PATH",
            wrappers::path_with(&tools, |other| tools.contains(other))?,
        );
    }
    let mut is_workspace = |folder: &Path| {
        ["bin", "pkg", "src"]
            .iter()
            .all(|name| exists(&folder.join(name)))
    };
    if let Some(workspace) = folders().find(|folder| is_workspace(folder)) {
        script.export("GOPATH", workspace);
    }

    script.code("unset NIXKEEP_GIT_ROOT NIXKEEP_GIT_BRANCH\n");
    match &checkout {
        Some(checkout) => {
            let (branch, file) = head::branch(&checkout.git_dir);
            script.export("NIXKEEP_GIT_ROOT", &checkout.root);
            if let Some(branch) = branch {
                script.export("NIXKEEP_GIT_BRANCH", OsStr::from_bytes(&branch));
            }
            watched.push(file);
        }
        None => watched.push(dir.join(".git/HEAD")),
    }
    script.call("_nixkeep_watch", watched);
    Ok(())
}
