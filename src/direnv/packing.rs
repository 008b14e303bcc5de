//! How direnv packs a value into one of its variables: JSON, zlib, URL-safe base64.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use miniz_oxide::{deflate, inflate};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// direnv's time to print a variable grows with the square of its length, so this is worth its time.
const COMPRESSION_LEVEL: u8 = 6;
const MAX_JSON_BYTES: usize = 64 << 20;

pub fn pack(value: &impl Serialize) -> String {
    let json = serde_json::to_vec(value).unwrap_or_default();
    URL_SAFE.encode(deflate::compress_to_vec_zlib(&json, COMPRESSION_LEVEL))
}

/// `None` if `text` is not in the format that we know.
pub fn unpack<T: DeserializeOwned>(text: &str) -> Option<T> {
    let compressed = URL_SAFE.decode(text.trim()).ok()?;
    let json = inflate::decompress_to_vec_zlib_with_limit(&compressed, MAX_JSON_BYTES).ok()?;
    serde_json::from_slice(&json).ok()
}
