//! Finds, in the text of a Nix file, the reads that Nix does not log.
//!
//! The scan errs on the wide side: it knows what a file could read, and not what this evaluation did.

mod fallback;
mod revision;
mod scope;
#[cfg(test)]
mod tests;
mod value;
mod walk;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub use fallback::variables_read;
pub use revision::RevisionUses;

/// Stands for a part of a path or name that is computed. No Nix string can hold it.
pub const WILD: char = '\0';
/// Parsing and walking deeply nested Nix recurses. Only the pages that are used cost memory.
pub const STACK_BYTES: usize = 256 << 20;
/// Larger files get the fallback.
const MAX_PARSED_BYTES: usize = 4 << 20;

/// What is done with a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Read,
    Exists,
    List,
    /// Listed with all its subfolders.
    ListDeep,
    /// Evaluated if it is needed, which the log shows.
    Import,
    /// Given to code that could do anything with it.
    Handed,
    /// Named by a file that did not parse.
    Anything,
}

/// A path or string, as far as the text tells.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Value {
    /// The folder that `text` is appended to. With none, `text` is all there is.
    pub base: Option<PathBuf>,
    pub text: String,
    /// Where `text` starts with an unknown: the name that the unknown goes by.
    pub name: Option<String>,
    /// Made a string, so that using it copies nothing.
    pub stringified: bool,
}

impl Value {
    /// Whether it starts with something that the scan cannot work out.
    pub fn is_floating(&self) -> bool {
        self.base.is_none() && self.text.starts_with(WILD)
    }

    pub fn path(&self) -> Option<PathBuf> {
        Some(crate::util::paths::append(self.base.as_ref()?, &self.text))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Use {
    pub value: Value,
    pub role: Role,
    /// The name that it is handed over under.
    pub name: Option<String>,
    /// Whether it is part of a `src` or `srcs`.
    pub is_source: bool,
}

#[derive(Default)]
pub struct Findings {
    pub uses: Vec<Use>,
    /// The arguments of `getEnv`.
    pub variables: BTreeSet<String>,
    /// The `<name>`s.
    pub searched: BTreeSet<String>,
    /// Short constant strings: what a computed name may turn out to be.
    pub strings: BTreeSet<String>,
    pub revision: RevisionUses,
}

/// What a file's text is relative to.
pub struct Origin<'a> {
    pub dir: &'a Path,
    /// What `self` can mean here.
    pub flake_dirs: &'a [PathBuf],
    pub search: &'a dyn Fn(&str) -> Option<PathBuf>,
}

/// Adds what `source` reveals to `findings`. Returns false if it had to guess, as the text did not parse.
/// It needs a stack of `STACK_BYTES`.
pub fn scan(source: &[u8], origin: &Origin, findings: &mut Findings) -> bool {
    let text = String::from_utf8_lossy(source);
    let text = text.trim_start_matches('\u{feff}');
    let parse = (text.len() <= MAX_PARSED_BYTES && !fallback::is_too_deep(text))
        .then(|| rnix::Root::parse(text));
    let parsed = parse.filter(|parse| parse.errors().is_empty());
    let is_whole = parsed.is_some_and(|parse| walk::walk(&parse.syntax(), origin, findings));
    if !is_whole {
        fallback::guess(text, origin, findings);
    }
    is_whole
}
