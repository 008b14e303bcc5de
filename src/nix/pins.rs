//! Where pinned sources are in the store. Nix says nothing when it finds one there, so this computes
//! the paths from the hashes in a project's files.

use std::collections::BTreeSet;

use base64::Engine;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{StorePath, store_dir};

/// A file of generated expressions may hold thousands of names and hashes.
const MAX_NAMES: usize = 16;

fn parse_hash(word: &str) -> Option<Vec<u8>> {
    let word = word
        .strip_prefix("sha256-")
        .or_else(|| word.strip_prefix("sha256:"))
        .unwrap_or(word);
    let hash = match word.len() {
        44 => base64::engine::general_purpose::STANDARD
            .decode(word)
            .ok()?,
        52 if word.starts_with(['0', '1']) && word.is_ascii() => nix_base32::from_nix_base32(word)?,
        64 => blake3::Hash::from_hex(word).ok()?.as_bytes().to_vec(),
        _ => return None,
    };
    (hash.len() == 32).then_some(hash)
}

/// Of 32 bytes. BLAKE3's type for a hash can print any.
fn hex(bytes: &[u8]) -> String {
    blake3::Hash::from_slice(bytes)
        .map(|hash| hash.to_hex().to_string())
        .unwrap_or_default()
}

fn store_path(kind: &str, hash: &[u8], name: &str) -> Option<StorePath> {
    let full = Sha256::digest(format!(
        "{kind}:sha256:{}:{}:{name}",
        hex(hash),
        store_dir()
    ));
    let mut folded = [0; 20];
    for (at, byte) in full.iter().enumerate() {
        folded[at % 20] ^= byte;
    }
    Some(
        StorePath::split(&format!(
            "{}/{}-{name}",
            store_dir(),
            nix_base32::to_nix_base32(&folded)
        ))?
        .0,
    )
}

/// The paths of a folder, and of a plain file, that have this SHA-256 and name.
fn fixed_outputs(hash: &[u8], name: &str) -> impl Iterator<Item = StorePath> {
    let flat = Sha256::digest(format!("fixed:out:sha256:{}:", hex(hash)));
    store_path("source", hash, name)
        .into_iter()
        .chain(store_path("output:out", &flat, name))
}

/// Where a flake input with this `narHash` is, or would be.
pub fn flake_input(hash: &str) -> Option<StorePath> {
    store_path("source", &parse_hash(hash)?, "source")
}

/// Tries each hash among `words` under the names that its neighbours suggest.
fn collect(words: &[&str], found: &mut BTreeSet<StorePath>) {
    for (at, word) in words.iter().enumerate() {
        let Some(hash) = parse_hash(word) else {
            continue;
        };
        let near = words
            .iter()
            .skip(at.saturating_sub(MAX_NAMES / 2))
            .take(MAX_NAMES);
        let names = near
            .filter_map(|word| word.rsplit('/').next())
            .filter(|name| name.len() < 200);
        for name in names.chain(["source"]) {
            found.extend(fixed_outputs(&hash, name).filter(StorePath::exists));
        }
    }
}

fn collect_json(key: &str, value: &Value, found: &mut BTreeSet<StorePath>) {
    match value {
        Value::Object(fields) if key == "locked" => {
            found.extend(
                fields
                    .get("narHash")
                    .and_then(Value::as_str)
                    .and_then(flake_input)
                    .filter(StorePath::exists),
            );
        }
        Value::Object(fields) => {
            let niv_name = format!("{key}-src");
            let strings = fields.values().filter_map(Value::as_str);
            let words: Vec<&str> = strings.collect();
            for hash in words.iter().filter(|word| parse_hash(word).is_some()) {
                collect(&[hash, key, &niv_name], found);
            }
            collect(&words, found);
            fields
                .iter()
                .for_each(|(key, value)| collect_json(key, value, found));
        }
        Value::Array(items) => items.iter().for_each(|item| collect_json(key, item, found)),
        _ => {}
    }
}

/// The sources that a Nix, JSON or TOML file pins, of those that the store has. Fetches nothing.
pub fn present(text: &str) -> BTreeSet<StorePath> {
    let mut found = BTreeSet::new();
    match serde_json::from_str(text) {
        Ok(json) => collect_json("", &json, &mut found),
        Err(_) => {
            let is_word = |word: &&str| !word.contains(char::is_whitespace);
            collect(
                &text
                    .split('"')
                    .map(str::trim)
                    .filter(is_word)
                    .collect::<Vec<_>>(),
                &mut found,
            );
        }
    }
    found
}
