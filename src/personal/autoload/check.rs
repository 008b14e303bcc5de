//! Finds the lines of the autoload file that do less than they seem to say.
//! direnv runs nothing where there is no `.envrc`, so no load could report those.

use std::path::Path;

use self::Severity::{Broken, Limited};
use super::file::{self, File, Line};
use super::place::Place;
use crate::personal::modules::Modules;
use crate::{direnv, user};

pub struct AutoloadProblem {
    pub severity: Severity,
    pub detail: String,
    pub fix: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Severity {
    /// The line loads nothing.
    Broken,
    /// The line works, but in fewer folders than a user may expect.
    Limited,
}

const CORRECT_LINE: &str = "correct or remove the line";

impl Severity {
    fn problem(self, detail: String, fix: impl Into<String>) -> AutoloadProblem {
        AutoloadProblem {
            severity: self,
            detail,
            fix: fix.into(),
        }
    }
}

/// What is amiss in the autoload file. A user without one has no problem.
pub fn autoload_problems() -> Vec<AutoloadProblem> {
    let path = match file::path() {
        Ok(path) if path.exists() => path,
        _ => return Vec::new(),
    };
    let file = match File::read(&path) {
        Ok(file) => file,
        Err(error) => {
            return vec![Broken.problem(format!("{error:#}"), "correct or delete the file")];
        }
    };
    let mut problems = Vec::new();
    for mistake in file.mistakes {
        problems.push(Broken.problem(mistake, CORRECT_LINE));
    }
    for line in &file.lines {
        if let Some(mut problem) = unknown_module(line).or_else(|| missing_envrc(line)) {
            let detail = problem.detail;
            problem.detail = format!("{}, line {}: {detail}", path.display(), line.number);
            problems.push(problem);
        }
    }
    problems
}

fn unknown_module(line: &Line) -> Option<AutoloadProblem> {
    let module = &line.module;
    let found = Modules::open().and_then(|modules| modules.must_exist(module));
    let error = found.err()?;
    let fix = format!("create it with `nixkeep module write {module}`, or remove the line");
    Some(Broken.problem(format!("{error:#}"), fix))
}

fn missing_envrc(line: &Line) -> Option<AutoloadProblem> {
    let module = &line.module;
    match &line.place {
        Place::Folder(folder) => {
            if folder.join(".envrc").is_file() {
                return None;
            }
            let shown = folder.display();
            let detail = format!("{shown} has no .envrc, so the line never loads {module}");
            Some(Broken.problem(detail, how_to_add_envrc(folder)))
        }
        Place::Glob { base, pattern } => {
            // `base` is the last folder that exists, so the next one is either a wildcard or missing.
            let rest = pattern.as_str().trim_matches('/');
            let is_literal = |part: &&str| !part.contains(['*', '?', '[']);
            let missing: Vec<&str> = rest.split('/').take_while(is_literal).collect();
            if !missing.is_empty() {
                let folder = base.join(missing.join("/"));
                let detail = format!("there is no folder {}", folder.display());
                return Some(Broken.problem(detail, CORRECT_LINE));
            }
            if matches_no_folder(base, rest) {
                let detail = format!("no folder matches {} yet", base.join(rest).display());
                return Some(Limited.problem(detail, "if one should, correct the line"));
            }
            // Only a glob such as `work/**` has one folder whose `.envrc` serves all the others.
            if !line.place.has(base) {
                return None;
            }
            limited_without_envrc(line, base)
        }
        Place::Everywhere => limited_without_envrc(line, &user::home()?),
    }
}

/// Looks only as far as a `**`, which could lead through the whole disk.
fn matches_no_folder(base: &Path, pattern: &str) -> bool {
    let start = pattern.split("**").next().unwrap_or_default();
    let base = glob::Pattern::escape(&base.to_string_lossy());
    let found = glob::glob(&format!("{base}/{start}"));
    found.is_ok_and(|found| !found.flatten().any(|path| path.is_dir()))
}

/// For a line that is meant for `top` and every folder below it.
fn limited_without_envrc(line: &Line, top: &Path) -> Option<AutoloadProblem> {
    if top.join(".envrc").is_file() {
        return None;
    }
    let detail = format!("{} loads only where there is an .envrc", line.module);
    let fix = format!("for the other folders, {}", how_to_add_envrc(top));
    Some(Limited.problem(detail, fix))
}

fn how_to_add_envrc(folder: &Path) -> String {
    let envrc = folder.join(".envrc");
    // A new `.envrc` hides the one above it, unless it loads that.
    let content = match direnv::find_envrc(folder) {
        Some(_) => "with the line `source_up`",
        None => "(it may be empty)",
    };
    format!(
        "create {} {content} and run `direnv allow` there",
        envrc.display()
    )
}
