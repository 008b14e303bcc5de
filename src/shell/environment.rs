//! Renders a dev shell, to the same effect as the script that `nix print-dev-env` prints.
//! `src/nix/develop.cc` in Nix is the specification.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use anyhow::{Context, Result};
use memchr::memmem::Finder;

use super::script::{Script, is_variable_name};
use crate::nix::{Environment, StorePath, Variable};

/// What Nix's script leaves out.
const DROPPED: [&str; 11] = [
    "BASHOPTS",
    "HOME",
    "NIX_ENFORCE_PURITY",
    "NIX_LOG_FD",
    "NIX_REMOTE",
    "PPID",
    "SHELLOPTS",
    "SSL_CERT_FILE",
    "TERM",
    "TZ",
    "UID",
];
/// Nix points these at a new folder, which would be gone or go stale. The caller's stay, whatever the hook does.
const KEPT: [&str; 6] = [
    "NIX_BUILD_TOP",
    "TMP",
    "TMPDIR",
    "TEMP",
    "TEMPDIR",
    "terminfo",
];
const TEMP_VARIABLES: &[&str] = KEPT.split_at(5).0;
/// The shell's folders go in front of the caller's.
const SEARCH_PATHS: [&str; 2] = ["PATH", "XDG_DATA_DIRS"];
/// With `__structuredAttrs`, these name files that Nix has deleted by the time the shell loads.
const ATTRS_FILES: [&str; 2] = ["NIX_ATTRS_SH_FILE", "NIX_ATTRS_JSON_FILE"];
/// Locals of the direnv functions that lead to `use`, which would swallow a plain assignment.
const DIRENV_LOCALS: [&str; 9] = [
    "cmd",
    "file",
    "envrc",
    "ok_if_not_exist",
    "rcpath",
    "rcpath_dir",
    "rcpath_base",
    "rcfile",
    "REPLY",
];
/// Locals that `strict_env COMMAND` still needs afterwards.
const STRICTNESS_LOCALS: [&str; 4] = ["mode", "res", "tmpfile", "old_shell_options"];

/// The caller's variable of that name.
pub type Caller<'a> = &'a dyn Fn(&str) -> Option<OsString>;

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
    /// Store paths, and what stands in their place.
    rewrites: Vec<(Finder<'a>, OsString)>,
}

/// Whether a dev shell leaves this variable as the caller has it.
pub(super) fn is_callers(name: &str) -> bool {
    DROPPED.contains(&name) || KEPT.contains(&name)
}

/// The folders of `lists`, each once.
pub fn merge_data_dirs(lists: &[&OsStr]) -> OsString {
    let mut dirs: Vec<&[u8]> = vec![];
    for dir in lists
        .iter()
        .flat_map(|list| list.as_bytes().split(|&byte| byte == b':'))
    {
        let dir = dir.strip_suffix(b"/").unwrap_or(dir);
        if !dir.is_empty() && !dirs.contains(&dir) {
            dirs.push(dir);
        }
    }
    OsString::from_vec(dirs.join(&b':'))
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
        let outputs = environment
            .outputs()
            .into_iter()
            .filter(|(_, path)| !path.is_empty());
        let outputs = outputs.map(|(name, path)| (path, folder.join("outputs").join(name).into()));
        let redirects = redirects
            .iter()
            .map(|(from, to)| (from.as_str(), to.into()));
        let mut rewrites: Vec<(&str, OsString)> = outputs.chain(redirects).collect();
        rewrites.sort_by_key(|(from, _)| std::cmp::Reverse(from.len()));
        let rewrites = rewrites
            .into_iter()
            .map(|(from, to)| (Finder::new(from), to))
            .collect();
        Self {
            environment,
            folder,
            number: 0,
            rewrites,
        }
    }

    pub fn numbered(self, number: usize) -> Self {
        Self { number, ..self }
    }

    fn rewrite<'t>(&self, text: &'t str, allowed: impl Fn(&OsStr) -> bool) -> Cow<'t, OsStr> {
        let mut text = Cow::Borrowed(OsStr::new(text));
        for (from, to) in &self.rewrites {
            let old = text.as_bytes();
            let places: Vec<usize> = from.find_iter(old).collect();
            if places.is_empty() || !allowed(to) {
                continue;
            }
            let (mut new, mut done) = (vec![], 0);
            for at in places {
                new.extend([&old[done..at], to.as_bytes()].concat());
                done = at + from.needle().len();
            }
            new.extend(&old[done..]);
            text = Cow::Owned(OsString::from_vec(new));
        }
        text
    }

    fn value<'t>(&self, text: &'t str) -> Cow<'t, OsStr> {
        self.rewrite(text, |_| true)
    }

    /// A folder's name must not become code, and how code quotes a path is not known.
    fn code<'t>(&self, text: &'t str) -> Cow<'t, OsStr> {
        self.rewrite(text, |to| {
            !to.as_bytes()
                .iter()
                .any(|byte| b"'\"$`\\;&|<>()\n".contains(byte))
        })
    }

    /// Writes the variables and functions, then the run of the hook. Returns the names that bash cannot take.
    pub fn render(
        &self,
        script: &mut Script,
        path: &StorePath,
        caller: Caller,
        hook: Hook,
    ) -> Vec<&'a str> {
        let hook = match hook {
            Hook::Run => self.environment.scalar("shellHook").unwrap_or_default(),
            Hook::Skip => "",
        };
        script.code("unset shellHook\n");
        let mut refused = self.variables(script);
        let data_dirs = self.search_paths(script, caller);
        let (called, wants_temp) = self.reach(hook);
        refused.extend(self.functions(script, path, &called));
        if !hook.trim().is_empty() {
            run_hook(script, caller, wants_temp, &data_dirs);
        }
        refused
    }

    fn variables(&self, script: &mut Script) -> Vec<&'a str> {
        let attrs_files = ATTRS_FILES.map(|name| self.environment.scalar(name));
        let (mut exported, mut refused) = (vec![], vec![]);
        for (name, variable) in &self.environment.variables {
            let name = name.as_str();
            let is_attrs_file =
                variable.scalar().is_some() && attrs_files.contains(&variable.scalar());
            if is_attrs_file || is_callers(name) || SEARCH_PATHS.contains(&name) {
                continue;
            }
            let is_storable = match variable {
                Variable::Associative(table) => table
                    .keys()
                    .all(|key| !key.is_empty() && !key.contains('\0')),
                _ => true,
            } && !variable.texts().iter().any(|text| text.contains('\0'));
            if !is_variable_name(name) || name.starts_with("_nixkeep_") || !is_storable {
                refused.push(name);
                continue;
            }
            match variable {
                Variable::Exported(value) | Variable::Var(value) => {
                    let value = if name == "shellHook" {
                        self.code(value)
                    } else {
                        self.value(value)
                    };
                    let export = matches!(variable, Variable::Exported(_));
                    let is_strictness = STRICTNESS_LOCALS.contains(&name);
                    if is_strictness || DIRENV_LOCALS.contains(&name) {
                        script
                            .code(if export {
                                "declare -gx "
                            } else {
                                "declare -g "
                            })
                            .assign(name, &value);
                    }
                    if !is_strictness {
                        script.assign(name, &value);
                        exported.extend(export.then_some(name));
                    }
                }
                Variable::Array(items) => {
                    script.code("declare -ga ").code(name).code("=(");
                    for item in items {
                        script.word(self.value(item)).code(" ");
                    }
                    script.code(")\n");
                }
                Variable::Associative(table) => {
                    script.code("declare -gA ").code(name).code("=(");
                    for (key, value) in table {
                        script
                            .code("[''")
                            .word(key)
                            .code("]=")
                            .word(self.value(value))
                            .code(" ");
                    }
                    script.code(")\n");
                }
                Variable::Unknown => {}
            }
        }
        if !exported.is_empty() {
            script.call("export", exported);
        }
        refused
    }

    /// Puts the shell's folders in front of the caller's. Returns XDG_DATA_DIRS.
    fn search_paths(&self, script: &mut Script, caller: Caller) -> OsString {
        let own = |name: &str| self.value(self.environment.scalar(name).unwrap_or_default());
        script.code("nix_saved_PATH=${PATH:-} nix_saved_XDG_DATA_DIRS=${XDG_DATA_DIRS:-}\n");
        if !own("PATH").is_empty() {
            script
                .code("export PATH=")
                .word(own("PATH"))
                .code("${PATH:+:$PATH}\n");
        }
        let merged = merge_data_dirs(&[
            &own("XDG_DATA_DIRS"),
            &caller("XDG_DATA_DIRS").unwrap_or_default(),
        ]);
        if !merged.is_empty() {
            script.export("XDG_DATA_DIRS", &merged);
        }
        merged
    }

    /// The functions that `hook` names, directly or through others, and whether any of that code names
    /// a temporary folder.
    fn reach(&self, hook: &str) -> (BTreeSet<String>, bool) {
        let (mut called, mut wants_temp) = (BTreeSet::new(), false);
        let mut pending = vec![Cow::Borrowed(hook)];
        while let Some(code) = pending.pop() {
            for word in
                code.split(|letter: char| !letter.is_alphanumeric() && !"_-".contains(letter))
            {
                wants_temp |= TEMP_VARIABLES.contains(&word);
                if !called.contains(word)
                    && let Some(body) = self.environment.function(word)
                {
                    called.insert(word.to_owned());
                    pending.push(body);
                }
            }
        }
        (called, wants_temp)
    }

    /// Bash takes longer to read stdenv's functions than the rest of a load takes. Those that the hook
    /// does not name become stubs, each of which fetches its body when first called.
    fn functions(
        &self,
        script: &mut Script,
        path: &StorePath,
        called: &BTreeSet<String>,
    ) -> Vec<&'a str> {
        let (names, refused): (Vec<&str>, _) = self
            .environment
            .function_names()
            .partition(|name| is_function_name(name));
        // The stubs share one function, since bash's time goes by the words that it reads.
        let stub = format!("_nixkeep_stub{}", self.number);
        script
            .code(&format!("{stub}() {{ _nixkeep_eval function "))
            .word(path.as_str())
            .code(" ")
            .word(self.folder);
        script.code(
            " \"${_nixkeep_only:-${FUNCNAME[1]}}\" && { [[ ${_nixkeep_only:-} ]] || \"${FUNCNAME[1]}\" \"$@\"; }; }\n",
        );
        for name in names {
            if !called.contains(name) || self.define(script, name).is_err() {
                // `function`, since the name could be an alias's.
                script
                    .code("function ")
                    .code(name)
                    .code(" { ")
                    .code(&stub)
                    .code(" \"$@\"; }\n");
            }
        }
        refused
    }

    /// Writes one function with its body.
    pub fn define(&self, script: &mut Script, name: &str) -> Result<()> {
        let body = self
            .environment
            .function(name)
            .filter(|_| is_function_name(name));
        let body = body.with_context(|| format!("the dev shell has no function {name}"))?;
        // Its own eval, so that a body which this bash cannot parse spoils nothing else.
        let head = format!("function {name}\n{{\n");
        let definition = [head.as_bytes(), self.code(&body).as_bytes(), b"}"].concat();
        script.call("eval", [OsStr::from_bytes(&definition)]);
        Ok(())
    }
}

fn run_hook(script: &mut Script, caller: Caller, wants_temp: bool, data_dirs: &OsStr) {
    // Hooks count on Nix's temporary folder. Where the caller has none, one lasts as long as the hook.
    let missing: Vec<&str> = TEMP_VARIABLES
        .iter()
        .copied()
        .filter(|name| wants_temp && caller(name).is_none())
        .collect();
    if !missing.is_empty() {
        script.code("if _nixkeep_temp=$(command -p mktemp -d \"${TMPDIR:-/tmp}/nix-shell.XXXXXX\"); then export");
        for name in &missing {
            script.code(&format!(" {name}=\"$_nixkeep_temp\""));
        }
        script.code("; fi\n");
    }
    script.code("_nixkeep_run_hook || :\n");
    if !missing.is_empty() {
        script.code("[[ -z $_nixkeep_temp ]] || command -p rm -rf -- \"$_nixkeep_temp\" || :\n");
    }
    let (set, unset): (Vec<_>, Vec<_>) = KEPT.iter().partition(|name| caller(name).is_some());
    script.call("unset -v", unset);
    for name in set {
        script.export(name, caller(name).unwrap_or_default());
    }
    script
        .code("[[ ${XDG_DATA_DIRS:-} == ")
        .word(data_dirs)
        .code(" ]] || ");
    script.code("_nixkeep_eval data-dirs \"${XDG_DATA_DIRS:-}:$nix_saved_XDG_DATA_DIRS\"\n");
}
