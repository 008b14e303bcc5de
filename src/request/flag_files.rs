//! Local files and pipes that flags name, such as `--override-input root file+file:///dev/fd/63`.
//!
//! The name may be new at every load, and a pipe can be read only once. So the content counts, and Nix
//! gets a copy. The copy is named by its hash, since Nix caches a `file://` download by its URL.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::flags::Flag;
use super::reference::{self, FlakeRef};
use crate::util::Digest;

const MAX_BYTES: u64 = 1 << 30;
const FILE_SCHEMES: [&str; 4] = ["file", "file+file", "tarball+file", "path"];
/// Nix unpacks a `file://` URL that ends in one of these.
const ARCHIVE_ENDINGS: [&str; 7] = [
    ".tar", ".tar.bz2", ".tar.gz", ".tar.xz", ".tar.zst", ".tgz", ".zip",
];

/// A file that a flag names in its last value.
#[derive(Clone)]
pub struct FlagFile {
    /// The flag's position in the request.
    pub position: usize,
    pub path: PathBuf,
    pub hash: Digest,
    pub content: Vec<u8>,
}

/// The file that `flag` names, if it names one.
pub fn named_by(flag: &Flag, dir: &Path) -> Option<PathBuf> {
    let value = flag.values.last()?;
    match flag.name.as_str() {
        "--arg-from-file" | "--reference-lock-file" => Some(dir.join(value)),
        "--override-input" | "--override-flake" => {
            let location = FlakeRef::parse(value).location;
            let (scheme, rest) = location.split_once(':')?;
            let path = reference::url_path(rest, dir);
            let is_folder = scheme == "path" && (path.is_dir() || !path.exists());
            if FILE_SCHEMES.contains(&scheme) && !is_folder {
                return Some(path);
            }
            None
        }
        _ => None,
    }
}

/// `flag`, with `path` in place of the file that it names.
pub fn renamed(flag: &Flag, path: &Path) -> Flag {
    let mut flag = flag.clone();
    let is_url = flag.name.starts_with("--override");
    if let Some(value) = flag.values.last_mut() {
        *value = if is_url {
            let mut url = FlakeRef::parse(value);
            let scheme = url.location.split(':').next().unwrap_or_default();
            let slashes = if scheme == "path" { "" } else { "//" };
            url.location = format!("{scheme}:{slashes}{}", reference::encode(path));
            url.text()
        } else {
            path.to_string_lossy().into_owned()
        };
    }
    flag
}

/// The ending that makes Nix take `path` for an archive, or else nothing.
pub fn archive_ending(path: &Path) -> &'static str {
    let name = path.to_string_lossy();
    let found = ARCHIVE_ENDINGS.iter().find(|end| name.ends_with(**end));
    found.copied().unwrap_or_default()
}

impl FlagFile {
    pub fn read(position: usize, flag: &Flag, path: PathBuf) -> Result<Self> {
        let context = || format!("cannot read {}, which {} names", path.display(), flag.name);
        let file = File::open(&path).with_context(context)?;
        let mut content = vec![];
        let size = file.take(MAX_BYTES).read_to_end(&mut content);
        let size = size.with_context(context)?;
        ensure!((size as u64) < MAX_BYTES, "{}: too large", context());
        Ok(Self {
            position,
            hash: Digest::of([&content]),
            path,
            content,
        })
    }

    /// What a copy of the file is to be called.
    pub fn copy_name(&self) -> String {
        format!("{}{}", self.hash, archive_ending(&self.path))
    }
}
