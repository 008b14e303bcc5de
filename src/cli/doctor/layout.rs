//! Checks that a project's layout folder is not someone else's, as it is after `sudo direnv`.

use std::fs;
use std::path::{Path, PathBuf};

use super::check::Check;
use crate::cli::project;
use crate::user;
use crate::util::BestEffort;

/// The problem with the layout folder of `project`, if it has one. `usual` is the folder that the
/// user's direnv library chooses.
pub fn check(project: &Path, usual: &Path) -> Option<Check> {
    let layouts = chosen_by_envrc(project).unwrap_or_else(|| vec![project.join(usual)]);
    let mut folders = vec![];
    for layout in layouts {
        let cache = layout.join("nixkeep");
        let entries = fs::read_dir(&cache).into_iter().flatten().flatten();
        folders.extend([layout, cache]);
        folders.extend(entries.map(|entry| entry.path()));
    }
    folders.retain(|folder| folder.is_dir());
    let (problem, fix) = user::explain_ownership(folders.iter().map(PathBuf::as_path))?;
    let detail = format!("{problem}, so no shell can be stored there");
    Some(Check::failed("layout", detail, &fix))
}

/// The layout folders of an `.envrc` that sets its own. Only then does this run it.
fn chosen_by_envrc(project: &Path) -> Option<Vec<PathBuf>> {
    let text = fs::read_to_string(project.join(".envrc")).best_effort("read the .envrc")?;
    if !text.contains("direnv_layout_dir") {
        return None;
    }
    let summaries = project::inspect().best_effort("ask the .envrc for its layout")?;
    Some(summaries.iter().map(|it| it.slot.layout().into()).collect())
}
