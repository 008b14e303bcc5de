//! Keeps the profile link and the `.rc` file in the layout at the shell that a `use` line loads.

use anyhow::Result;

use super::outcome::Outcome;
use super::use_line::UseLine;
use crate::cache::profile;
use crate::inputs::{Input, Inputs};
use crate::nix::Environment;
use crate::request::Role;
use crate::shell::{DevShell, Script};
use crate::util::{self, BestEffort, Digest};

/// How the names of the variables begin that many evaluations read, and that are no secret.
const PLAIN_VARIABLES: [&str; 7] = [
    "HOME",
    "IN_NIX_SHELL",
    "NIX_PATH",
    "NIXPKGS_",
    "PWD",
    "USER",
    "XDG_",
];

/// Returns whether they were of another shell.
pub fn provide(line: &UseLine, outcome: &Outcome, is_private: bool) -> bool {
    write(line, outcome, is_private).best_effort("provide the profile") == Some(true)
}

fn write(line: &UseLine, outcome: &Outcome, is_private: bool) -> Result<bool> {
    let Some(shell) = &outcome.shell else {
        return Ok(false);
    };
    let link = line.profile();
    let dir = &line.project.dir;
    let facts = (&shell.environment, &shell.redirects, dir, is_private);
    let version = Digest::of([format!("{facts:?}")]);
    let needs_script = profile::needs_script(&link, version);
    if needs_script {
        let environment = Environment::read(&shell.environment)?;
        let mut script = Script::default();
        DevShell::new(&environment, dir, &shell.redirects, &shell.dialect)
            .render_standalone(&mut script);
        let private_to = is_private.then_some(&line.slot);
        profile::write_script(&link, version, script.as_bytes(), private_to)?;
    }
    profile::point(&link, shell.environment.as_path()).best_effort("link to the shell");
    Ok(needs_script)
}

/// Whether the caller has given evaluation a value that is not in the project's files.
pub fn may_hold_secret(line: &UseLine, outcome: &Outcome) -> bool {
    let is_given = |input: &Input| match input {
        Input::Variable { name } => {
            let is_plain = PLAIN_VARIABLES.iter().any(|start| name.starts_with(start));
            !is_plain && util::variable(name).is_some()
        }
        _ => false,
    };
    let mut inputs = outcome.watched.inputs.iter().flat_map(Inputs::iter);
    line.request.is_impure() && inputs.any(is_given)
        || line.request.flags_for(&[Role::Argument]).next().is_some()
}
