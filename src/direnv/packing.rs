//! Packs a value into the text of one environment variable: JSON, compressed, in URL-safe base64.

use anyhow::{Context, Result};
use base64::Engine;
use base64::engine::general_purpose::{URL_SAFE, URL_SAFE_NO_PAD};
use miniz_oxide::{deflate, inflate};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::util;

/// direnv's time to print a variable grows with the square of its length, so this is worth its time.
const COMPRESSION_LEVEL: u8 = 6;
const MAX_JSON_BYTES: usize = 64 << 20;

/// The text for one of direnv's own variables, with zlib's header and with padding.
pub fn pack(value: &impl Serialize) -> String {
    let json = serde_json::to_vec(value).unwrap_or_default();
    URL_SAFE.encode(deflate::compress_to_vec_zlib(&json, COMPRESSION_LEVEL))
}

/// `None` if `text` is damaged, or in another format.
pub fn unpack<T: DeserializeOwned>(text: &str) -> Option<T> {
    let compressed = URL_SAFE.decode(text.trim()).ok()?;
    let json = inflate::decompress_to_vec_zlib_with_limit(&compressed, MAX_JSON_BYTES);
    serde_json::from_slice(&json.ok()?).ok()
}

/// What one of nixkeep's variables holds. Its text has no header and no padding.
pub trait Packed: Default + Serialize + DeserializeOwned {
    const VARIABLE: &str;
    /// The start of the text: the format's version and a colon.
    const VERSION: &str;
    /// What the user can do about text that cannot be read.
    const FIX: &str = "run `direnv reload`";

    fn pack(&self) -> String {
        let json = serde_json::to_vec(self).unwrap_or_default();
        let compressed = deflate::compress_to_vec(&json, COMPRESSION_LEVEL);
        Self::VERSION.to_owned() + &URL_SAFE_NO_PAD.encode(compressed)
    }

    /// An empty text stands for the default.
    fn unpack(text: &str) -> Result<Self> {
        if text.is_empty() {
            return Ok(Self::default());
        }
        let read = || {
            let base64 = text.trim().strip_prefix(Self::VERSION)?;
            let compressed = URL_SAFE_NO_PAD.decode(base64).ok()?;
            let json = inflate::decompress_to_vec_with_limit(&compressed, MAX_JSON_BYTES);
            serde_json::from_slice(&json.ok()?).ok()
        };
        let (name, fix) = (Self::VARIABLE, Self::FIX);
        read()
            .with_context(|| format!("{name} is damaged or from another version of nixkeep: {fix}"))
    }

    /// The value in this process's environment.
    fn current() -> Result<Self> {
        Self::unpack(&util::variable(Self::VARIABLE).unwrap_or_default())
    }
}
