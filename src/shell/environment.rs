//! Renders a dev shell, to the same effect as the script that `nix print-dev-env` prints.
//! `src/nix/develop.cc` in Nix is the specification.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::hook::{self, Needs};
use super::rewrites::Rewrites;
use super::script::Script;
use super::variables::{self, Caller};
use crate::nix::{Environment, StorePath};

/// Whether a load runs the shell's `shellHook`.
#[derive(Clone, Copy)]
pub enum Hook {
    Run,
    Skip,
}

/// A dev shell as seen from one folder.
pub struct DevShell<'a> {
    environment: &'a Environment,
    folder: &'a Path,
    /// Tells this shell's stubs from those of other `use` lines.
    number: usize,
    rewrites: Rewrites<'a>,
}

fn is_function_name(name: &str) -> bool {
    let allowed = |letter: char| letter.is_alphanumeric() || "_-.:+@/,%^".contains(letter);
    !name.is_empty() && name.chars().all(allowed)
}

impl<'a> DevShell<'a> {
    pub fn new(
        environment: &'a Environment,
        folder: &'a Path,
        redirects: &'a [(String, String)],
    ) -> Self {
        Self {
            environment,
            folder,
            number: 0,
            rewrites: Rewrites::new(environment, folder, redirects),
        }
    }

    pub fn numbered(self, number: usize) -> Self {
        Self { number, ..self }
    }

    /// Writes the variables and functions, then the run of the hook. Returns the names that bash cannot take.
    pub fn render(
        &self,
        script: &mut Script,
        path: &StorePath,
        caller: Caller,
        hook: Hook,
    ) -> Vec<&'a str> {
        let Self {
            environment,
            rewrites,
            ..
        } = self;
        let code = match hook {
            Hook::Run => environment.scalar("shellHook").unwrap_or_default(),
            Hook::Skip => "",
        };
        script.code("unset shellHook\n");
        let mut refused = variables::write(script, environment, rewrites);
        let data_dirs = variables::write_search_paths(script, environment, rewrites, caller);
        let needs = Needs::of(code, environment);
        refused.extend(self.functions(script, path, &needs.functions));
        if !code.trim().is_empty() {
            hook::write(script, code, &needs, caller, &data_dirs);
        }
        refused
    }

    /// Bash takes longer to read stdenv's functions than the rest of a load takes. Those that the hook
    /// does not name become stubs, each of which fetches its body when first called.
    fn functions(
        &self,
        script: &mut Script,
        path: &StorePath,
        called: &BTreeSet<String>,
    ) -> Vec<&'a str> {
        // The stubs share one function, since bash's time goes by the words that it reads.
        let stub = format!("_nixkeep_stub{}", self.number);
        script.code(&format!("{stub}() {{ _nixkeep_eval function "));
        script.word(path.as_str()).code(" ").word(self.folder);
        script.code(" \"${_nixkeep_only:-${FUNCNAME[1]}}\" && ");
        script.code("{ [[ ${_nixkeep_only:-} ]] || \"${FUNCNAME[1]}\" \"$@\"; }; }\n");
        let mut refused = vec![];
        for name in self.environment.function_names() {
            if !is_function_name(name) {
                refused.push(name);
            } else if !called.contains(name) || self.define(script, name).is_err() {
                // `function`, since the name could be an alias's.
                script.code(&format!("function {name} {{ {stub} \"$@\"; }}\n"));
            }
        }
        refused
    }

    /// Writes one function with its body.
    pub fn define(&self, script: &mut Script, name: &str) -> Result<()> {
        let missing = || format!("the dev shell has no function {name}");
        ensure!(is_function_name(name), missing());
        let body = self.environment.function(name).with_context(missing)?;
        let body = self.rewrites.in_code(&body);
        // Its own eval, so that a body which this bash cannot parse spoils nothing else.
        let head = format!("function {name}\n{{\n");
        let definition = [head.as_bytes(), body.as_bytes(), b"}"].concat();
        script.call("eval", [OsStr::from_bytes(&definition)]);
        Ok(())
    }
}
