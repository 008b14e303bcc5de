//! Runs git, for the questions that its files do not answer.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::util::BestEffort;
use crate::util::process::{self, Input};

/// What git prints in the checkout at `root`. `None` if git is missing or refuses.
pub fn output(root: &Path, args: &[&str]) -> Option<Vec<u8>> {
    let mut command = Command::new("git");
    command
        .args(["--no-optional-locks", "-c", "core.fsmonitor=false"])
        .args(args)
        .current_dir(root)
        // Git sets these for its hooks, and they may name another repository.
        .env_remove("GIT_DIR")
        .env_remove("GIT_WORK_TREE")
        .env_remove("GIT_INDEX_FILE")
        .stderr(Stdio::null());
    let output = process::run(&mut command, Input::Nothing).best_effort("run git")?;
    if !output.status.success() {
        return None;
    }
    Some(output.stdout)
}

/// What git prints in the checkout at `root`, as trimmed text.
pub fn text(root: &Path, args: &[&str]) -> Option<String> {
    let bytes = output(root, args)?;
    Some(String::from_utf8_lossy(&bytes).trim().to_owned())
}
