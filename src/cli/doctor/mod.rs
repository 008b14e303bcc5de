//! `nixkeep doctor`

mod check;
mod envrc;
mod hook;
mod layout;
mod library;
mod nix;
mod sharing;

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;

use super::args::Format;
use super::{output, project};
use crate::direnv;
use crate::personal::{self, AutoloadProblem, Severity};
use crate::util::{BestEffort, major_and_minor};
use check::Check;
use library::Library;

const MIN_DIRENV: (u32, u32) = (2, 21);
const INSTALL_DIRENV: &str =
    "install direnv 2.21 or newer (https://direnv.net), and hook it into your shell";

pub fn run(format: Format) -> Result<ExitCode> {
    let checks = checks();
    let ok = checks.iter().all(|check| check.ok);
    if format.json {
        output::json(json!({ "ok": ok, "checks": checks }))?;
    } else {
        output::lines(checks.iter().flat_map(Check::lines))?;
    }
    Ok(output::exit_code(ok))
}

/// Prints only the checks that fail.
pub fn print_problems() -> Result<()> {
    let problems = checks().into_iter().filter(|check| !check.ok);
    output::lines(problems.flat_map(|check| check.lines()))
}

fn checks() -> Vec<Check> {
    let mut checks = nix::checks();
    let Some(version) = direnv::command::version().best_effort("run direnv") else {
        let detail = "not found, or does not run";
        checks.push(Check::failed("direnv", detail, INSTALL_DIRENV));
        return checks;
    };
    let is_recent = major_and_minor(&version) >= Some(MIN_DIRENV);
    checks.push(Check::new("direnv", is_recent, version, INSTALL_DIRENV));
    checks.push(hook::check());
    let project = project::find().best_effort("find a project");
    match Library::ask(project.as_deref()) {
        Ok(library) => {
            checks.extend(library.checks());
            checks.extend(sharing::check(project.as_deref(), &library));
            checks.extend(project.and_then(|project| check_project(&project, &library)));
        }
        Err(error) => {
            let fix = "correct the file that this names";
            checks.push(Check::failed("direnv's library", format!("{error:#}"), fix));
            checks.extend(project.as_deref().and_then(envrc::check));
        }
    }
    let autoload_problems = personal::autoload_problems();
    checks.extend(autoload_problems.into_iter().map(check_autoload));
    checks
}

/// The first problem with the project in the folder `project`.
fn check_project(project: &Path, library: &Library) -> Option<Check> {
    if let Some(problem) = envrc::check(project) {
        return Some(problem);
    }
    // The next check may run the .envrc, and another's `use flake` would then evaluate.
    if !library.checks().iter().all(|check| check.ok) {
        return None;
    }
    layout::check(project, Path::new(library.answer("layout")?))
}

fn check_autoload(problem: AutoloadProblem) -> Check {
    let AutoloadProblem { detail, fix, .. } = problem;
    match problem.severity {
        Severity::Broken => Check::failed("autoload", detail, &fix),
        Severity::Limited => Check::passed("autoload", format!("{detail}; {fix}")),
    }
}
