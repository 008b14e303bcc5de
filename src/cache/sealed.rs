//! JSON files that carry a version and proof that nixkeep wrote them, for this user, and whole.
//!
//! A cloned repository can bring a layout folder along, and a manifest says which shell to run. So each
//! file has two keyed hashes. One key is the identity of the cache folder, which nobody can know before
//! it is made, and which survives a move and a read-only home. The other is a secret in the user's state,
//! which survives a copy.

use std::fs;
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::user;
use crate::util::{BestEffort, Digest, files};

/// The version of the seal, and of every stored file that has no `format` of its own.
pub const VERSION: u64 = 1;
/// The newest `format` that a sealed file's body may have.
pub const FORMAT: u64 = 3;
const MAX_BYTES: u64 = 256 << 20;
const KEY_FILE: &str = "key-v1";

pub enum Opened<T> {
    /// Written in this very folder.
    Here(T),
    /// Written by this user somewhere else.
    Copied(T),
    /// A later nixkeep's, and not to be changed.
    Newer,
    /// Missing, damaged or not ours.
    Unusable,
}

/// The first line of a file, once closed with `null}`. The second line is the body.
#[derive(Deserialize)]
struct Head {
    version: u64,
    place: Digest,
    user: Digest,
}

fn place_key(cache: &Path) -> Option<Vec<u8>> {
    let meta = fs::symlink_metadata(cache).ok()?;
    // An inode number alone could be guessed, and so could a time in whole seconds.
    let birth = files::birth(&meta).filter(|birth| birth % crate::util::SECOND != 0)?;
    Some([meta.ino().to_le_bytes(), birth.to_le_bytes()].concat())
}

/// Whether every user can tell the files that were written in the folder `cache` from copies.
pub fn has_identity(cache: &Path) -> bool {
    place_key(cache).is_some()
}

fn user_keys() -> impl Iterator<Item = Vec<u8>> {
    user::state_paths(KEY_FILE)
        .filter_map(|file| files::read(&file, 32).ok())
        .filter(|key| key.len() == 32)
}

fn create_user_key() -> anyhow::Result<()> {
    let dir = user::writable_state_dir("")?;
    let mut key = [0; 32];
    fs::File::open("/dev/urandom")?.read_exact(&mut key)?;
    let mut file = tempfile::NamedTempFile::new_in(&dir)?;
    file.write_all(&key)?;
    // Another load may be quicker, and then its key holds, unless that one is damaged.
    if let Err(refused) = file.persist_noclobber(dir.join(KEY_FILE))
        && user_keys().next().is_none()
    {
        refused.file.persist(dir.join(KEY_FILE))?;
    }
    Ok(())
}

fn seal(key: Vec<u8>, body: &[u8]) -> Digest {
    Digest::of([&key, body])
}

/// `cache` is the folder that holds the slots.
pub fn encode(cache: &Path, value: &impl Serialize) -> io::Result<Vec<u8>> {
    let body = serde_json::to_vec(value)?;
    if user_keys().next().is_none() {
        create_user_key().best_effort("create the user's key");
    }
    let place = place_key(cache).map(|key| seal(key, &body));
    let user = user_keys().next().map(|key| seal(key, &body));
    if place.is_none() && user.is_none() {
        return Err(io::Error::other(
            "cannot write a key to $XDG_STATE_HOME/nixkeep",
        ));
    }
    let place = place.unwrap_or(Digest::ABSENT);
    let user = user.unwrap_or(Digest::ABSENT);
    let head =
        format!("{{\"version\":{VERSION},\"place\":\"{place}\",\"user\":\"{user}\",\"body\":\n");
    Ok([head.as_bytes(), &body, b"}\n"].concat())
}

pub fn read<T: DeserializeOwned>(cache: &Path, file: &Path) -> Opened<T> {
    let Ok(bytes) = files::read(file, MAX_BYTES) else {
        return Opened::Unusable;
    };
    match decode(cache, &bytes) {
        Some(opened) => opened,
        None if is_newer(&bytes) => Opened::Newer,
        None => Opened::Unusable,
    }
}

fn decode<T: DeserializeOwned>(cache: &Path, bytes: &[u8]) -> Option<Opened<T>> {
    let (head, rest) = bytes.split_at(memchr::memchr(b'\n', bytes)?);
    let body = rest.strip_prefix(b"\n")?.strip_suffix(b"}\n")?;
    let head: Head = serde_json::from_slice(&[head, b"null}"].concat()).ok()?;
    if head.version != VERSION {
        return None;
    }
    let opened = if place_key(cache).is_some_and(|key| seal(key, body) == head.place) {
        Opened::Here
    } else if !user_keys().any(|key| seal(key, body) == head.user) {
        return None;
    } else if place_key(cache).is_none() && head.place == Digest::ABSENT {
        // This filesystem cannot tell a copy from the original.
        Opened::Here
    } else {
        Opened::Copied
    };
    Some(opened(serde_json::from_slice(body).ok()?))
}

/// Whether `bytes` are JSON with a version or a format that this nixkeep does not know yet.
pub fn is_newer(bytes: &[u8]) -> bool {
    let Ok(file) = serde_json::from_slice::<serde_json::Value>(bytes) else {
        return false;
    };
    file["version"].as_u64() > Some(VERSION) || file["body"]["format"].as_u64() > Some(FORMAT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_damage_goes_unnoticed_or_panics() {
        let cache = tempfile::tempdir().unwrap();
        let whole = encode(cache.path(), &["some", "text"]).unwrap();
        assert!(matches!(
            decode::<Vec<String>>(cache.path(), &whole),
            Some(Opened::Here(_))
        ));
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..2000 {
            let mut bytes = whole.clone();
            let at = random.usize(..whole.len());
            match random.u8(..3) {
                0 => bytes.truncate(at),
                1 => bytes[at] = random.u8(..),
                _ => bytes.insert(at, random.u8(..)),
            }
            if let Some(Opened::Here(value) | Opened::Copied(value)) =
                decode::<Vec<String>>(cache.path(), &bytes)
            {
                assert_eq!(value, ["some", "text"]);
            }
        }
    }
}
