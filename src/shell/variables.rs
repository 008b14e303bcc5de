//! Writes a dev shell's variables.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use super::rewrites::Rewrites;
use super::script::{Script, is_variable_name};
use crate::nix::{Dialect, Environment, Variable};

/// Nix points these at a new folder, which would be gone or go stale. The caller's stay, whatever the hook does.
pub const KEPT: [&str; 6] = [
    "NIX_BUILD_TOP",
    "TMP",
    "TMPDIR",
    "TEMP",
    "TEMPDIR",
    "terminfo",
];
/// The shell's folders go in front of the caller's.
pub const SEARCH_PATHS: [&str; 2] = ["PATH", "XDG_DATA_DIRS"];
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
pub const STRICTNESS_LOCALS: [&str; 4] = ["mode", "res", "tmpfile", "old_shell_options"];

/// The caller's variable of that name.
pub type Caller<'a> = &'a dyn Fn(&str) -> Option<OsString>;

/// Whether a dev shell leaves this variable as the caller has it.
pub fn is_callers(name: &str, dialect: &Dialect) -> bool {
    dialect.left_out.contains(name) || KEPT.contains(&name)
}

/// Whether a hook cannot simply read and set this variable in the load's own shell.
pub fn needs_care(name: &str) -> bool {
    let lists = [&KEPT[..], &DIRENV_LOCALS, &STRICTNESS_LOCALS];
    name == "XDG_DATA_DIRS" || lists.iter().any(|list| list.contains(&name))
}

/// Whether a variable's name says that it is a list with colons between its entries.
pub fn is_list_name(name: &str) -> bool {
    name.ends_with("PATH") || name.ends_with("_DIRS")
}

/// The folders of `lists`, each once.
pub fn merge_data_dirs(lists: &[&OsStr]) -> OsString {
    let mut dirs: Vec<&[u8]> = vec![];
    for list in lists {
        for dir in list.as_bytes().split(|&byte| byte == b':') {
            let dir = dir.strip_suffix(b"/").unwrap_or(dir);
            if !dir.is_empty() && !dirs.contains(&dir) {
                dirs.push(dir);
            }
        }
    }
    OsString::from_vec(dirs.join(&b':'))
}

fn can_bash_hold(name: &str, variable: &Variable) -> bool {
    if let Variable::Associative(table) = variable
        && table.keys().any(|key| key.is_empty() || key.contains('\0'))
    {
        return false;
    }
    let has_nul = variable.texts().iter().any(|text| text.contains('\0'));
    is_variable_name(name) && !name.starts_with("_nixkeep_") && !has_nul
}

/// Writes all but the search paths. Returns the names that bash cannot take.
pub fn write<'a>(
    script: &mut Script,
    environment: &'a Environment,
    rewrites: &Rewrites,
    dialect: &Dialect,
) -> Vec<&'a str> {
    script.code("unset shellHook\n");
    let attrs_files = ATTRS_FILES.map(|name| environment.scalar(name));
    let mut exported = vec![];
    let mut refused = vec![];
    for (name, variable) in &environment.variables {
        let name = name.as_str();
        let is_attrs_file = variable.scalar().is_some() && attrs_files.contains(&variable.scalar());
        if is_attrs_file || is_callers(name, dialect) || SEARCH_PATHS.contains(&name) {
            continue;
        }
        if !can_bash_hold(name, variable) {
            refused.push(name);
            continue;
        }
        write_one(script, name, variable, rewrites);
        if matches!(variable, Variable::Exported(_)) && !STRICTNESS_LOCALS.contains(&name) {
            exported.push(name);
        }
    }
    if !exported.is_empty() {
        script.call("export", exported);
    }
    write_nixs_own(script, dialect);
    refused
}

fn write_nixs_own(script: &mut Script, dialect: &Dialect) {
    for (name, value) in &dialect.constants {
        if is_variable_name(name) {
            script.export(name, value);
        }
    }
    for name in dialect
        .counters
        .iter()
        .filter(|name| is_variable_name(name))
    {
        script.code(&format!("[[ ${{{name}:-x}} != *[!0-9]* ]] || {name}=0\n"));
        script.code(&format!("export {name}=$((10#${name} + 1))\n"));
    }
}

fn write_one(script: &mut Script, name: &str, variable: &Variable, rewrites: &Rewrites) {
    match variable {
        Variable::Exported(value) | Variable::Var(value) => {
            let value = match name {
                "shellHook" => rewrites.in_code(value),
                _ => rewrites.in_value(value),
            };
            let declare = match variable {
                Variable::Exported(_) => "declare -gx ",
                _ => "declare -g ",
            };
            let is_strictness = STRICTNESS_LOCALS.contains(&name);
            if is_strictness || DIRENV_LOCALS.contains(&name) {
                script.code(declare).assign(name, &value);
            }
            if !is_strictness {
                script.assign(name, &value);
            }
        }
        Variable::Array(items) => {
            let items = items.iter().map(|item| rewrites.in_value(item));
            script.array(&format!("declare -ga {name}="), items);
        }
        Variable::Associative(table) => {
            script.code("declare -gA ").code(name).code("=(");
            for (key, value) in table {
                script.code("[''").word(key).code("]=");
                script.word(rewrites.in_value(value)).code(" ");
            }
            script.code(")\n");
        }
        Variable::Unknown => {}
    }
}

/// Puts the shell's folders in front of the caller's.
pub fn write_search_path(
    script: &mut Script,
    name: &str,
    environment: &Environment,
    rewrites: &Rewrites,
) {
    script.code(&format!("nix_saved_{name}=${{{name}:-}}\n"));
    let own = rewrites.in_value(environment.scalar(name).unwrap_or_default());
    if !own.is_empty() {
        script.code(&format!("export {name}=")).word(own);
        script.code(&format!("${{{name}:+:${name}}}\n"));
    }
}

/// The same for XDG_DATA_DIRS, without repeats.
pub fn write_data_dirs(
    script: &mut Script,
    environment: &Environment,
    rewrites: &Rewrites,
    caller: Caller,
) {
    script.code("nix_saved_XDG_DATA_DIRS=${XDG_DATA_DIRS:-}\n");
    let own = rewrites.in_value(environment.scalar("XDG_DATA_DIRS").unwrap_or_default());
    let callers = caller("XDG_DATA_DIRS").unwrap_or_default();
    let merged = merge_data_dirs(&[&own, &callers]);
    if !merged.is_empty() {
        script.export("XDG_DATA_DIRS", merged);
    }
}
