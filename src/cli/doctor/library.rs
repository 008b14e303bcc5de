//! Checks what every `.envrc` starts with: bash, the shim, and the functions behind `use`.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;

use super::check::Check;
use crate::direnv;
use crate::shell::Script;
use crate::util::{self, major_and_minor};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const MIN_BASH: (u32, u32) = (4, 4);
const INSTALL: &str = "run `nixkeep install`";
const REINSTALL: &str =
    "run `nixkeep install`, or update the package or module that provides the shim";

/// The user's direnv library, as `doctor.sh` describes it.
pub struct Library {
    answers: BTreeMap<String, String>,
}

impl Library {
    /// `project` is the folder of the `.envrc` that applies here.
    pub fn ask(project: Option<&Path>) -> Result<Self> {
        let mut script = Script::default();
        script.assign("project", project.unwrap_or(Path::new("")));
        script.code(include_str!("../doctor.sh"));
        let answers = direnv::command::ask(&String::from_utf8_lossy(script.as_bytes()))?;
        Ok(Self { answers })
    }

    pub fn answer(&self, name: &str) -> Option<&str> {
        let answer = self.answers.get(name).map(String::as_str);
        answer.filter(|answer| !answer.is_empty())
    }

    pub fn checks(&self) -> Vec<Check> {
        let mut checks = vec![self.check_bash(), self.check_shim()];
        if self.answer("shim").is_some() {
            checks.push(self.check_binary());
        }
        checks.push(self.check_function("use_flake"));
        checks.push(self.check_function("use_nix"));
        checks
    }

    fn check_bash(&self) -> Check {
        let version = self.answer("bash").unwrap_or_default();
        let is_recent = major_and_minor(version) >= Some(MIN_BASH);
        let fix =
            "install bash 4.4 or newer and put it first on PATH, or set bash_path in direnv.toml";
        Check::new("bash", is_recent, version, fix)
    }

    fn check_shim(&self) -> Check {
        match self.answer("shim") {
            Some(VERSION) => Check::passed("shim", VERSION),
            Some(other) => {
                let detail = format!("version {other}, but this binary is {VERSION}");
                Check::failed("shim", detail, REINSTALL)
            }
            None => Check::failed("shim", "direnv does not load it", INSTALL),
        }
    }

    fn check_binary(&self) -> Check {
        let fix = match util::variable("NIXKEEP_BIN") {
            Some(_) => "correct or unset NIXKEEP_BIN",
            None => REINSTALL,
        };
        let Some(binary) = self.answer("binary") else {
            return Check::failed("binary", "the shim cannot find it", fix);
        };
        let version = self.answer("binary.version").unwrap_or_default();
        let is_ours = version == format!("nixkeep {VERSION}");
        Check::new("binary", is_ours, format!("{version} at {binary}"), fix)
    }

    /// Whether the function `name` is nixkeep's.
    fn check_function(&self, name: &'static str) -> Check {
        let owner = self.answer(name).unwrap_or_default();
        let file = self.answer(&format!("{name}.file")).unwrap_or_default();
        let is_built_in = !file.starts_with('/');
        let detail = match owner {
            "other" if is_built_in => "direnv's built-in one is active".into(),
            "other" => format!("the one in {file} is active"),
            _ => format!("{owner}'s is active, from {file}"),
        };
        let fix = if is_built_in || self.answer("shim").is_none() {
            INSTALL
        } else {
            &format!(
                "the last definition wins, so remove {file}, or the line in your direnvrc or the \
                 option that loads it"
            )
        };
        Check::new(name, owner == "nixkeep", detail, fix)
    }
}
