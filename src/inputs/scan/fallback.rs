//! Reading Nix without a parser: for files that do not parse, and for libraries too large to be worth it.

use super::{Findings, Origin, Role, Use, Value, WILD};
use crate::util::paths;

/// More operators in a row than this could overflow the stack while the syntax tree is built or dropped.
const MAX_CHAIN: usize = 20_000;

pub(super) fn is_too_deep(text: &str) -> bool {
    text.split(';')
        .any(|part| part.len() > MAX_CHAIN && rnix::tokenize(part).count() > MAX_CHAIN)
}

/// The names in `getEnv "NAME"` and `maybeEnv "NAME"`.
pub fn variables_read(source: &[u8]) -> impl Iterator<Item = &str> {
    memchr::memmem::find_iter(source, "Env").filter_map(|at| {
        let (before, after) = source.split_at(at);
        if !before.ends_with(b"get") && !before.ends_with(b"maybe") {
            return None;
        }
        let name = after[3..]
            .trim_ascii_start()
            .strip_prefix(b"\"")?
            .split(|&byte| byte == b'"')
            .next()?;
        str::from_utf8(name)
            .ok()
            .filter(|name| crate::shell::is_variable_name(name))
    })
}

/// Takes every word that could be a path for one, and every string for a variable's name.
pub(super) fn guess(text: &str, origin: &Origin, findings: &mut Findings) {
    let mut add = |path: std::path::PathBuf| {
        let value = Value {
            base: Some(paths::normalize(&path)),
            ..Value::default()
        };
        findings.uses.push(Use {
            value,
            role: Role::Anything,
            name: None,
            is_source: false,
        });
    };
    add(origin.dir.into());
    let in_path = |letter: char| letter.is_alphanumeric() || "._-+/~<>".contains(letter);
    let words: std::collections::BTreeSet<&str> =
        text.split(|letter: char| !in_path(letter)).collect();
    for word in words.into_iter().filter(|word| word.len() < 4096) {
        if let Some(name) = word
            .strip_prefix('<')
            .and_then(|rest| rest.strip_suffix('>'))
        {
            findings.searched.insert(name.into());
        } else if let Some((rest, home)) = word.strip_prefix("~/").zip(crate::user::home()) {
            add(home.join(rest));
        } else if word.starts_with("./")
            || word.starts_with("../")
            || origin.dir.join(word).is_file()
        {
            add(origin.dir.join(word));
        } else if let Some(rest) = word
            .strip_prefix('/')
            .filter(|rest| !rest.is_empty() && !rest.starts_with('/'))
        {
            origin.flake_dirs.iter().for_each(|dir| add(dir.join(rest)));
        }
    }
    findings.strings.extend(
        text.split('"')
            .filter(|part| part.len() < 200 && !part.contains(WILD))
            .map(String::from),
    );
    if text.contains("Env") {
        findings.variables.insert(WILD.into());
    }
    findings.revision.guess(text);
}
