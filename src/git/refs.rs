//! Refs as git keeps them in text files: one to a file, or many in `packed-refs`.

use std::path::Path;

use crate::util::files;

/// What a ref, such as HEAD, points at.
pub enum Target {
    /// The full name of another ref.
    Ref(Vec<u8>),
    /// A commit's hash, in hex.
    Commit(String),
}

/// The first line of one of git's small files.
pub fn first_line(path: &Path) -> Option<Vec<u8>> {
    let bytes = files::read_all(path).ok()?;
    let line = bytes.split(|&byte| byte == b'\n').next()?;
    Some(line.trim_ascii_end().to_vec())
}

/// Reads a ref that has a file of its own.
pub fn loose(file: &Path) -> Option<Target> {
    let line = first_line(file)?;
    match line.strip_prefix(b"ref: ") {
        Some(name) => Some(Target::Ref(name.to_vec())),
        None => Some(Target::Commit(String::from_utf8_lossy(&line).into_owned())),
    }
}

/// The commit that the `packed-refs` file gives for the ref `name`.
pub fn packed(file: &Path, name: &str) -> Option<String> {
    let bytes = files::read_all(file).ok()?;
    let end = memchr::memmem::find(&bytes, format!(" {name}\n").as_bytes())?;
    let commit = bytes[..end].rsplit(|&byte| byte == b'\n').next()?;
    Some(String::from_utf8_lossy(commit).into_owned())
}
