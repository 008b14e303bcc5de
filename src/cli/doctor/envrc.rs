//! Checks that a project's `.envrc` does not load nix-direnv over nixkeep.

use std::path::Path;

use super::check::Check;
use crate::util::{BestEffort, major_and_minor};

/// The version of nix-direnv that the shim stands in for.
const NIX_DIRENV: (u32, u32) = (3, 2);
const FIX: &str = "remove that line, or put it inside \
    `if ! has nix_direnv_version || ! nix_direnv_version 3.2.0; then … fi`";

/// The problem with the `.envrc` in the folder `project`, if it has one.
pub fn check(project: &Path) -> Option<Check> {
    let file = project.join(".envrc");
    let text = std::fs::read_to_string(&file).best_effort("read the .envrc")?;
    let lines = text.lines().map(str::trim);
    let code: Vec<&str> = lines.filter(|line| !line.starts_with('#')).collect();
    if !code.iter().any(|line| loads_nix_direnv(line)) {
        return None;
    }
    let asks_first = code.iter().any(|line| line.contains("nix_direnv_version"));
    let wanted = code.iter().find_map(|line| wanted_version(line));
    if asks_first && wanted.is_none_or(|wanted| wanted <= NIX_DIRENV) {
        return None;
    }
    let detail = format!("{} loads nix-direnv over nixkeep", file.display());
    Some(Check::failed(".envrc", detail, FIX))
}

fn loads_nix_direnv(line: &str) -> bool {
    let loads_a_file = line.contains("source") || line.starts_with(". ");
    loads_a_file && line.contains("nix-direnv")
}

fn wanted_version(line: &str) -> Option<(u32, u32)> {
    let (_, argument) = line.rsplit_once("nix_direnv_version ")?;
    major_and_minor(argument.trim_start_matches(['"', '\'']))
}
