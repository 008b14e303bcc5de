//! Finds the functions, or other definitions, that bash code names.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Bound;

/// What ends a command's name.
const SEPARATORS: &str = " \t\n;&|()<>{}\"'`$\\=";

/// Those of `names` that `code` has as a word, directly or through the text of another such name.
///
/// It errs on the side of too many: a word counts in a comment too, and a name that is put together, as in
/// `task_$1`, may be any that starts that way.
pub fn named_in<'n, 't>(
    code: &'t str,
    names: &BTreeSet<&'n str>,
    text_of: impl Fn(&str) -> Option<Cow<'t, str>>,
) -> BTreeSet<&'n str> {
    let mut found = BTreeSet::new();
    let mut pending = vec![Cow::Borrowed(code)];
    while let Some(code) = pending.pop() {
        for word in words(&code) {
            let is_prefix = word.len() > 2 && word.ends_with(['_', ':', '.', '-']);
            let fits = |name: &&&str| **name == word || (is_prefix && name.starts_with(word));
            let from_word = (Bound::Included(word), Bound::Unbounded);
            for name in names.range::<str, _>(from_word).take_while(fits) {
                if found.insert(*name) {
                    pending.extend(text_of(name));
                }
            }
        }
    }
    found
}

/// All in `code` that could be the name of a command or of a variable.
pub(super) fn words(code: &str) -> impl Iterator<Item = &str> {
    let commands = code.split(|letter| SEPARATORS.contains(letter));
    let variables = code.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    commands.chain(variables).filter(|word| !word.is_empty())
}
