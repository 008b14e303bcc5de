//! Renders a dev shell, to the same effect as the script that `nix print-dev-env` prints.
//! `src/nix/develop.cc` in Nix is the specification.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::rewrites::Rewrites;
use super::script::{Script, is_function_name};
use super::variables::{self, Caller};
use super::{hook, named_in};
use crate::nix::{Dialect, Environment, StorePath};
use crate::util::{BestEffort, process};

/// Whether a script runs the shell's `shellHook`.
#[derive(Clone, Copy, PartialEq)]
pub enum Hook {
    /// A hook that stops with a failure fails the script only under `set -e`.
    Run,
    /// A hook that stops with a failure makes the script return its status, or else exit with it.
    RunOrFail,
    /// The same, in a bash that then becomes another program, so that only the hook can call a function.
    RunBeforeExec,
    Skip,
}

/// The end of Nix's own script.
const PLAIN_ENDING: &str = r#"export NIX_BUILD_TOP="$(mktemp -d -t nix-shell.XXXXXX)"
export TMP="$NIX_BUILD_TOP" TMPDIR="$NIX_BUILD_TOP" TEMP="$NIX_BUILD_TOP" TEMPDIR="$NIX_BUILD_TOP"
eval "${shellHook:-}"
"#;

/// A dev shell as seen from one folder.
pub struct DevShell<'a> {
    environment: &'a Environment,
    folder: &'a Path,
    /// Tells this shell's stubs from those of other `use` lines.
    number: usize,
    rewrites: Rewrites<'a>,
    dialect: &'a Dialect,
}

impl<'a> DevShell<'a> {
    pub fn new(
        environment: &'a Environment,
        folder: &'a Path,
        redirects: &'a [(String, String)],
        dialect: &'a Dialect,
    ) -> Self {
        Self {
            environment,
            folder,
            number: 0,
            rewrites: Rewrites::new(environment, folder, redirects),
            dialect,
        }
    }

    pub fn numbered(self, number: usize) -> Self {
        Self { number, ..self }
    }

    /// Writes the variables and functions, then the run of the hook. Returns the names that bash cannot take.
    ///
    /// The script needs no shim, but it calls this binary, and is only right for this `caller`.
    pub fn render(
        &self,
        script: &mut Script,
        path: &StorePath,
        caller: Caller,
        hook: Hook,
    ) -> Vec<&'a str> {
        let (environment, rewrites) = (self.environment, &self.rewrites);
        let code = match hook {
            Hook::Skip => "",
            _ => environment.scalar("shellHook").unwrap_or_default(),
        };
        let mut refused = variables::write(script, environment, rewrites, self.dialect);
        variables::write_search_path(script, "PATH", environment, rewrites);
        variables::write_data_dirs(script, environment, rewrites, caller);

        let (names, bad_names) = self.function_names();
        refused.extend(bad_names);
        let named = named_in(code, &names, |name| environment.function(name));
        for name in &named {
            self.define(script, name).best_effort("define a function");
        }
        // Under `set -a`, bash would export what follows.
        script.code("_nixkeep_flags=$-; set +a\n");
        write_call(script);
        let is_plain = named.is_empty() && hook::is_plain(code);
        if !(is_plain && hook == Hook::RunBeforeExec) {
            self.write_stubs(script, path, names.difference(&named).copied());
        }
        if !is_plain {
            let bodies = named.iter().filter_map(|name| environment.function(name));
            let all_code = Vec::from_iter(bodies.chain([code.into()])).join("\n");
            hook::write_runner(script, &all_code, &named, caller);
        }
        script.code("[[ $_nixkeep_flags != *a* ]] || { export -n \"${!_nixkeep_@}\"; set -a; }\n");
        if !is_plain {
            hook::write_run(script, hook);
        } else if !code.is_empty() {
            hook::write_plain_run(script);
        }
        refused
    }

    /// Writes a script like Nix's own, which needs nothing but bash: every function has its body, and the hook
    /// runs in the shell that sources it.
    pub fn render_standalone(&self, script: &mut Script) {
        variables::write(script, self.environment, &self.rewrites, self.dialect);
        for name in variables::SEARCH_PATHS {
            variables::write_search_path(script, name, self.environment, &self.rewrites);
        }
        for name in self.function_names().0 {
            self.define(script, name).best_effort("define a function");
        }
        script.code(PLAIN_ENDING);
    }

    /// The names that bash can take, and the others.
    fn function_names(&self) -> (BTreeSet<&'a str>, BTreeSet<&'a str>) {
        let names = self.environment.function_names();
        names.partition(|name| is_function_name(name))
    }

    /// Bash takes longer to read stdenv's functions than the rest of a load takes. So those that the hook
    /// does not name become stubs, each of which fetches its body when first called.
    fn write_stubs(
        &self,
        script: &mut Script,
        path: &StorePath,
        names: impl Iterator<Item = &'a str>,
    ) {
        // The stubs share one function, since bash's time goes by the words that it reads.
        let stub = format!("_nixkeep_stub{}", self.number);
        script.code(&format!("{stub}() {{ eval \"$( (_nixkeep_call function "));
        script.word(path.as_str()).code(" ").word(self.folder);
        script.code(" \"${_nixkeep_only:-${FUNCNAME[1]}}\") || echo false)\" || return\n");
        script.code("[[ ${_nixkeep_only:-} ]] || \"${FUNCNAME[1]}\" \"$@\"; }\n");
        for name in names {
            // `function`, since the name could be an alias's.
            script.code(&format!("function {name} {{ {stub} \"$@\"; }}\n"));
        }
    }

    /// Writes what a stub runs to get its body.
    pub fn fetch(&self, script: &mut Script, name: &str) -> Result<()> {
        // With this note, a function that a hook has only called does not count as one that it has defined.
        script.array("_nixkeep_run_fetched+=", [name]);
        self.define(script, name)
    }

    /// Writes one function with its body.
    fn define(&self, script: &mut Script, name: &str) -> Result<()> {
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

/// Writes `_nixkeep_call ARGS…`, which replaces a subshell with `nixkeep hook ARGS…`. The libraries that a dev
/// shell names to the dynamic loader could break that.
fn write_call(script: &mut Script) {
    let binary = process::nixkeep_binary().unwrap_or_else(|_| "nixkeep".into());
    script.code("_nixkeep_call() { unset -v \"${!LD_@}\" \"${!DYLD_@}\"; exec ");
    script.word(binary).code(" hook \"$@\" 3>&-; }\n");
}
