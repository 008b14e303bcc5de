//! Gives a shell the aliases and functions that a project offers. They are written in bash. Where a shell
//! cannot take one as it is, it gets a stand-in that runs the real one in a new bash.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;

use super::code::Code;
use super::shell::Shell;
use crate::direnv::log;
use crate::personal::definitions::Definitions;
use crate::personal::offer::Offer;
use crate::personal::scope::{Kind, Scope};
use crate::personal::wrappers;
use crate::shell::named_in;

/// Commands that are of use only in the user's own shell.
const SHELL_CHANGERS: [&str; 9] = [
    "cd", "pushd", "popd", "export", "unset", "source", ".", "exit", "exec",
];
/// Names that fish allows no function to have.
const KEYWORDS_IN_FISH: &str = "[ _ and argparse begin break builtin case command continue else end eval exec \
    for function if not or read return set status string switch test time while";
/// How the names start of the variables that mean something to an interactive bash.
const BASHS_VARIABLES: &str = "COLUMNS COMP_ COMPREPLY DIRSTACK EPOCH EUID GROUPS HIST HOSTNAME HOSTTYPE LINENO LINES \
    MACHTYPE OPTARG OPTERR OPTIND OSTYPE PPID PROMPT_ PS0 PS1 PS2 PS3 PS4 RANDOM SECONDS SHELL SRANDOM TMOUT UID";
const EXTENDED_GLOBS: [&str; 5] = ["?(", "*(", "+(", "@(", "!("];
/// The first line of a function that needs helpers, or bash's option for those globs.
const HELPERS_GUARD: &[u8] =
    b"[[ -n ${_nixkeep_has_helpers-} ]] || { _nixkeep_with_helpers \"$FUNCNAME\" \"$@\"; return; }\n";

/// How a shell gets one of the offered names.
#[derive(PartialEq)]
enum Way {
    AsItIs,
    InNewBash,
    /// `export_command` has put it on PATH.
    FromPath,
    Impossible,
}

pub fn write(code: &mut Code, offer: &Offer, definitions: &Definitions) {
    let mut functions = Vec::new();
    for name in offer.names() {
        let way = way_for(name, code.shell, offer, definitions);
        if way == Way::Impossible {
            log::status(format!("skipped {name}, which is this shell's own"));
            continue;
        }
        // A hook that reads a completion for bash defines `_git` or the like, which zsh needs for its own.
        let gives_way = code.shell == Shell::Zsh && name.starts_with('_');
        if gives_way {
            code.code("if ! whence -- ")
                .word(name)
                .code(" >/dev/null; then\n");
        }
        code.claim("alias", name);
        code.claim("function", name);
        if way == Way::InNewBash {
            code.call("_nixkeep_forward", [name]);
        } else if way == Way::AsItIs
            && let Some(text) = offer.aliases.get(name)
        {
            code.alias(name, text);
        }
        if gives_way {
            code.code("fi\n");
        }
        // In `f() { …; }; alias f='f -v'`, the alias needs the function.
        if way == Way::AsItIs && offer.functions.contains(name) {
            functions.push(name);
        }
    }
    if code.shell == Shell::Bash {
        write_variables(code, &offer.scope);
        write_functions(code, offer, &functions);
    }
}

fn way_for(name: &str, shell: Shell, offer: &Offer, definitions: &Definitions) -> Way {
    let is_keyword = KEYWORDS_IN_FISH.split(' ').any(|keyword| keyword == name);
    if shell == Shell::Fish && (is_keyword || name.starts_with('-') || name.contains('/')) {
        return Way::Impossible;
    }
    let is_program = || wrappers::real_program(name).is_some();
    let is_served = definitions.serves(name);
    // Otherwise the command would start its own wrapper, and run twice.
    if definitions.commands.contains(name) && is_program() {
        return Way::FromPath;
    }
    if is_served && !is_program() {
        return Way::InNewBash;
    }
    let is_fit = match offer.aliases.get(name) {
        Some(text) => is_alias_fit(name, &text.to_string_lossy(), shell, offer),
        None => shell == Shell::Bash,
    };
    if is_fit {
        Way::AsItIs
    } else if SHELL_CHANGERS.contains(&name) {
        // With a `cd` that runs elsewhere, nobody could leave the project.
        Way::Impossible
    } else {
        Way::InNewBash
    }
}

/// Whether an alias means in `shell` what it means in the `.envrc`.
fn is_alias_fit(name: &str, text: &str, shell: Shell, offer: &Offer) -> bool {
    let first_word = text.split_whitespace().next().unwrap_or_default();
    let changes_shell = SHELL_CHANGERS.contains(&first_word);
    let names_helper = !named_in(text, &offer.helpers(), |_| None).is_empty();
    if shell == Shell::Bash {
        return changes_shell || !names_helper;
    }
    let needed = offer.scope.part_for(text);
    let needs_variable = text.contains('$') && needed.all(Kind::Variable).next().is_some();
    if needs_variable || offer.functions.contains(name) {
        return false;
    }
    let is_plain = |letter: char| letter.is_alphanumeric() || " -_./:=@,+".contains(letter);
    let has_assignment = first_word.contains('=') || text.contains(" =");
    changes_shell || (text.chars().all(is_plain) && !has_assignment && !names_helper)
}

/// Gives bash the unexported variables that the aliases and functions name.
fn write_variables(code: &mut Code, scope: &Scope) {
    for (name, definition) in scope.all(Kind::Variable) {
        // It reads `declare -p NAME &>/dev/null || declare -ATTRIBUTES NAME=VALUE`.
        let definition = definition.to_bytes();
        let words: Vec<&[u8]> = definition.splitn(8, |&byte| byte == b' ').collect();
        let is_bashs = BASHS_VARIABLES
            .split(' ')
            .any(|start| name.starts_with(start));
        if let [_, _, _, _, _, _, attributes, assignment] = words.as_slice()
            && !is_bashs
        {
            // A variable that is read-only could never be taken back.
            let attributes = String::from_utf8_lossy(attributes).replace(['-', 'r', 'x'], "");
            code.claim("variable", name);
            let declaration = format!("declare -g{attributes} ");
            code.call("eval", [[declaration.as_bytes(), assignment].concat()]);
        }
    }
}

fn write_functions(code: &mut Code, offer: &Offer, names: &[&str]) {
    let mut scope = Scope::default();
    for (name, alias) in offer.scope.all(Kind::Alias) {
        scope.insert(Kind::Alias, name, &alias.to_bytes());
    }
    let helpers = offer.helpers();
    for (name, function) in offer.scope.all(Kind::Function) {
        let mut function = function.to_bytes();
        if !helpers.contains(name) && needs_guard(name, offer, &helpers) {
            // The body starts after `function NAME () `, a newline, `{ ` and a newline.
            let start = memchr::memchr_iter(b'\n', &function)
                .nth(1)
                .unwrap_or_default()
                + 1;
            function.splice(start..start, HELPERS_GUARD.iter().copied());
        }
        scope.insert(Kind::Function, name, &function);
    }
    let definitions = scope.code();
    let define = |code: &mut Code, names: &[&str]| {
        if !names.is_empty() {
            code.code("_nixkeep_define ").word(definitions.as_bytes());
            code.call("", names);
        }
    };
    define(code, names);

    let mut lend_helpers = Code::new(Shell::Bash);
    for name in &helpers {
        lend_helpers.claim("function", name);
    }
    define(&mut lend_helpers, &Vec::from_iter(helpers));
    code.code("_nixkeep_helpers=")
        .word(lend_helpers.finish())
        .code("\n");
}

fn needs_guard(name: &str, offer: &Offer, helpers: &BTreeSet<&str>) -> bool {
    let needed = offer.scope.part_for(name);
    let mut functions = needed.all(Kind::Function);
    functions.any(|(other, code)| {
        let code = code.to_string_lossy();
        helpers.contains(other) || EXTENDED_GLOBS.iter().any(|start| code.contains(start))
    })
}
