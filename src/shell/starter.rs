//! Writes the small scripts that stand for a command, and start nixkeep in its place.
//! They keep from it the libraries that a dev shell has named to the dynamic loader.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use shell_quote::Sh;

/// The dynamic loader's variables that a dev shell may set.
pub const LOADER_VARIABLES: [&str; 2] = ["LD_LIBRARY_PATH", "LD_PRELOAD"];
/// With this in front of its name, the scripts pass on the value of such a variable.
pub const SET_ASIDE: &str = "_NIXKEEP_";

/// A script for `interpreter` that exports `variable` if there is one, and runs `binary WORDS… "$@"`.
pub fn script(
    interpreter: &[u8],
    variable: Option<(&str, &Path)>,
    binary: &Path,
    words: &[&OsStr],
) -> Vec<u8> {
    let mut text = [b"#!", interpreter, b"\n# Written by nixkeep.\n"].concat();
    for name in LOADER_VARIABLES {
        text.extend(format!("export {SET_ASIDE}{name}=\"${{{name}:-}}\"; unset {name}\n").bytes());
    }
    if let Some((name, value)) = variable {
        text.extend(format!("export {name}=").bytes());
        Sh::quote_into_vec(value.as_os_str().as_bytes(), &mut text);
        text.push(b'\n');
    }
    text.extend(b"exec");
    for word in [binary.as_os_str()].iter().chain(words) {
        text.push(b' ');
        Sh::quote_into_vec(word.as_bytes(), &mut text);
    }
    text.extend(b" \"$@\"\n");
    text
}
