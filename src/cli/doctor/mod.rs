//! `nixkeep doctor`

mod check;
mod envrc;
mod library;
mod nix;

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
    if ok {
        Ok(ExitCode::SUCCESS)
    } else {
        Ok(ExitCode::FAILURE)
    }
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
    checks.push(check_direnv(version));
    let project = project::find().best_effort("find a project");
    match Library::ask() {
        Ok(library) => checks.extend(library.checks()),
        Err(error) => checks.push(Check::failed(
            "direnv's library",
            format!("{error:#}"),
            "correct the file that this names",
        )),
    }
    if let Some(project) = &project {
        checks.extend(envrc::check(project));
    }
    let autoload_problems = personal::autoload_problems();
    checks.extend(autoload_problems.into_iter().map(check_autoload));
    checks
}

fn check_direnv(version: String) -> Check {
    if major_and_minor(&version) >= Some(MIN_DIRENV) {
        Check::passed("direnv", version)
    } else {
        Check::failed("direnv", version, INSTALL_DIRENV)
    }
}

fn check_autoload(problem: AutoloadProblem) -> Check {
    let AutoloadProblem { detail, fix, .. } = problem;
    match problem.severity {
        Severity::Broken => Check::failed("autoload", detail, fix),
        Severity::Limited => Check::passed("autoload", format!("{detail}; {fix}")),
    }
}
