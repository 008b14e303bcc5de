//! Puts the project's own folders in place of a dev shell's output paths, as `nix develop` does.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use memchr::memmem::Finder;

use crate::nix::Environment;

const SPECIAL_IN_BASH: &[u8] = b"'\"$`\\;&|<>()\n";

/// Store paths, and what stands in their place. The longest path is first.
pub struct Rewrites<'a>(Vec<(Finder<'a>, OsString)>);

impl<'a> Rewrites<'a> {
    pub fn new(
        environment: &'a Environment,
        folder: &Path,
        redirects: &'a [(String, String)],
    ) -> Self {
        let mut pairs = vec![];
        for (name, path) in environment.outputs() {
            if !path.is_empty() {
                pairs.push((Finder::new(path), folder.join("outputs").join(name).into()));
            }
        }
        for (from, to) in redirects {
            pairs.push((Finder::new(from), to.into()));
        }
        pairs.sort_by_key(|(from, _)| std::cmp::Reverse(from.needle().len()));
        Self(pairs)
    }

    pub fn in_value<'t>(&self, text: &'t str) -> Cow<'t, OsStr> {
        self.apply(text, |_| true)
    }

    /// A folder's name must not become code, and how code quotes a path is not known.
    pub fn in_code<'t>(&self, text: &'t str) -> Cow<'t, OsStr> {
        let is_special = |byte: &u8| SPECIAL_IN_BASH.contains(byte);
        self.apply(text, |to| !to.as_bytes().iter().any(is_special))
    }

    fn apply<'t>(&self, text: &'t str, is_allowed: impl Fn(&OsStr) -> bool) -> Cow<'t, OsStr> {
        let mut text = Cow::Borrowed(OsStr::new(text));
        for (from, to) in &self.0 {
            let old = text.as_bytes();
            if from.find(old).is_none() || !is_allowed(to) {
                continue;
            }
            let mut new = vec![];
            let mut done = 0;
            for at in from.find_iter(old) {
                new.extend(&old[done..at]);
                new.extend(to.as_bytes());
                done = at + from.needle().len();
            }
            new.extend(&old[done..]);
            text = Cow::Owned(OsString::from_vec(new));
        }
        text
    }
}
