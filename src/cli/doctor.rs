//! `nixkeep doctor`

use std::collections::BTreeMap;
use std::process::ExitCode;

use anyhow::Result;
use serde::Serialize;
use serde_json::json;

use super::args::Format;
use super::{exit_code, output, project};
use crate::direnv;
use crate::nix::Nix;
use crate::personal::{self, AutoloadProblem, Severity};
use crate::util::{self, major_and_minor};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const MIN_NIX: (u32, u32) = (2, 4);
const MIN_DIRENV: (u32, u32) = (2, 21);
const MIN_BASH: (u32, u32) = (4, 4);

#[derive(Serialize)]
pub struct Check {
    name: &'static str,
    pub ok: bool,
    detail: String,
    fix: Option<String>,
}

impl Check {
    fn new(
        name: &'static str,
        ok: bool,
        detail: impl Into<String>,
        fix: impl Into<String>,
    ) -> Self {
        Self {
            name,
            ok,
            detail: detail.into(),
            fix: (!ok).then(|| fix.into()),
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let verdict = output::verdict(if self.ok { "ok     " } else { "problem" }, self.ok);
        let fix = self.fix.iter().map(|fix| format!("        fix: {fix}"));
        [format!("{verdict} {}: {}", self.name, self.detail)]
            .into_iter()
            .chain(fix)
            .collect()
    }
}

pub fn run(format: Format) -> Result<ExitCode> {
    let checks = checks();
    let ok = checks.iter().all(|check| check.ok);
    match format.json {
        true => output::json(json!({ "ok": ok, "checks": checks }))?,
        false => output::lines(checks.iter().flat_map(Check::lines))?,
    }
    Ok(exit_code(ok))
}

pub fn checks() -> Vec<Check> {
    let mut checks = vec![nix()];
    let fix = "install direnv 2.21 or newer (https://direnv.net), and hook it into your shell";
    match direnv::command::version() {
        Ok(version) => checks.push(Check::new(
            "direnv",
            major_and_minor(&version) >= Some(MIN_DIRENV),
            version,
            fix,
        )),
        Err(_) => {
            return checks
                .into_iter()
                .chain([Check::new(
                    "direnv",
                    false,
                    "not found, or does not run",
                    fix,
                )])
                .collect();
        }
    }
    match direnv::command::ask(include_str!("doctor.sh")) {
        Ok(answers) => checks.extend(library(&answers)),
        Err(error) => checks.push(Check::new(
            "direnv's library",
            false,
            format!("{error:#}"),
            "correct the file that this names",
        )),
    }
    checks.extend(envrc());
    checks.extend(personal::autoload_problems().into_iter().map(autoload));
    checks
}

fn autoload(problem: AutoloadProblem) -> Check {
    let AutoloadProblem { detail, fix, .. } = problem;
    match problem.severity {
        Severity::Broken => Check::new("autoload", false, detail, fix),
        Severity::Limited => Check::new("autoload", true, format!("{detail}; {fix}"), ""),
    }
}

fn nix() -> Check {
    let fix = "install Nix 2.4 or newer (https://nixos.org/download) and put it on PATH, or set NIX_DIRENV_FALLBACK_NIX";
    let Ok(nix) = Nix::find() else {
        return Check::new("nix", false, "not found", fix);
    };
    match nix.version() {
        Ok((text, version)) => Check::new(
            "nix",
            version >= MIN_NIX,
            format!("{text} at {}", nix.path().display()),
            fix,
        ),
        Err(error) => Check::new(
            "nix",
            false,
            format!("{} does not run: {error:#}", nix.path().display()),
            fix,
        ),
    }
}

fn library(answers: &BTreeMap<String, String>) -> Vec<Check> {
    let answer = |name: &str| answers.get(name).map_or("", String::as_str);
    let fix = "install bash 4.4 or newer and put it first on PATH, or set bash_path in direnv.toml";
    let mut checks = vec![Check::new(
        "bash",
        major_and_minor(answer("bash")) >= Some(MIN_BASH),
        answer("bash"),
        fix,
    )];

    let (shim, binary) = (answer("shim"), answer("binary"));
    let reinstall = "run `nixkeep install`, or update the package or module that provides the shim";
    if shim.is_empty() {
        checks.push(Check::new(
            "shim",
            false,
            "direnv does not load it",
            "run `nixkeep install`",
        ));
    } else {
        let detail = if shim == VERSION {
            shim.into()
        } else {
            format!("version {shim}, but this binary is {VERSION}")
        };
        checks.push(Check::new("shim", shim == VERSION, detail, reinstall));
        let version = answer("binary.version");
        let detail = if binary.is_empty() {
            "the shim cannot find it".into()
        } else {
            format!("{version} at {binary}")
        };
        let fix = if util::variable("NIXKEEP_BIN").is_some() {
            "correct or unset NIXKEEP_BIN"
        } else {
            reinstall
        };
        checks.push(Check::new(
            "binary",
            version == format!("nixkeep {VERSION}"),
            detail,
            fix,
        ));
    }

    for name in ["use_flake", "use_nix"] {
        let file = answer(&format!("{name}.file"));
        let is_built_in = !file.starts_with('/');
        let whose = match answer(name) {
            "other" if is_built_in => "direnv's built-in one is active".into(),
            "other" => format!("the one in {file} is active"),
            owner => format!("{owner}'s is active, from {file}"),
        };
        let fix = match shim.is_empty() || is_built_in {
            true => "run `nixkeep install`".into(),
            false => format!(
                "the last definition wins, so remove {file}, or the line in your direnvrc or the option that loads it"
            ),
        };
        checks.push(Check::new(name, answer(name) == "nixkeep", whose, fix));
    }
    checks
}

/// An `.envrc` can load nix-direnv over us, unless it asks first whether that is there already.
fn envrc() -> Option<Check> {
    let file = project::find().ok()?.join(".envrc");
    let text = std::fs::read_to_string(&file).ok()?;
    let code = || {
        text.lines()
            .map(str::trim)
            .filter(|line| !line.starts_with('#'))
    };
    let loads_it = code().any(|line| {
        line.contains("nix-direnv") && (line.contains("source") || line.starts_with(". "))
    });
    let asked = code().find_map(|line| {
        major_and_minor(
            line.rsplit_once("nix_direnv_version ")?
                .1
                .trim_start_matches(['"', '\'']),
        )
    });
    let fix = "remove that line, or put it inside `if ! has nix_direnv_version || ! nix_direnv_version 3.2.0; then … fi`";
    let is_guarded =
        code().any(|line| line.contains("nix_direnv_version")) && asked <= Some((3, 2));
    (loads_it && !is_guarded).then(|| {
        Check::new(
            ".envrc",
            false,
            format!("{} loads nix-direnv over nixkeep", file.display()),
            fix,
        )
    })
}
