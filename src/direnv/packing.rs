//! Packs a value into the text of one environment variable: JSON, compressed, in URL-safe base64.

use std::ffi::OsStr;

use base64::Engine;
use base64::engine::general_purpose::{URL_SAFE, URL_SAFE_NO_PAD};
use miniz_oxide::{deflate, inflate};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// direnv's time to print a variable grows with the square of its length, so this is worth its time.
const COMPRESSION_LEVEL: u8 = 6;
const MAX_JSON_BYTES: usize = 64 << 20;

#[derive(Clone, Copy)]
pub enum Format {
    /// That of direnv's own variables, with zlib's header and with padding.
    Direnv,
    /// That of nixkeep's, which have neither, and start with this version and a colon.
    Version(u32),
}

impl Format {
    pub fn pack(self, value: &impl Serialize) -> String {
        let json = serde_json::to_vec(value).unwrap_or_default();
        match self {
            Self::Direnv => {
                URL_SAFE.encode(deflate::compress_to_vec_zlib(&json, COMPRESSION_LEVEL))
            }
            Self::Version(version) => {
                let compressed = deflate::compress_to_vec(&json, COMPRESSION_LEVEL);
                format!("{version}:{}", URL_SAFE_NO_PAD.encode(compressed))
            }
        }
    }

    /// `None` if `text` is damaged, or in another format.
    pub fn unpack<T: DeserializeOwned>(self, text: impl AsRef<OsStr>) -> Option<T> {
        let text = text.as_ref().to_str()?.trim();
        let json = match self {
            Self::Direnv => {
                let compressed = URL_SAFE.decode(text).ok()?;
                inflate::decompress_to_vec_zlib_with_limit(&compressed, MAX_JSON_BYTES)
            }
            Self::Version(version) => {
                let base64 = text.strip_prefix(&format!("{version}:"))?;
                let compressed = URL_SAFE_NO_PAD.decode(base64).ok()?;
                inflate::decompress_to_vec_with_limit(&compressed, MAX_JSON_BYTES)
            }
        };
        serde_json::from_slice(&json.ok()?).ok()
    }
}

pub fn pack(value: &impl Serialize) -> String {
    Format::Direnv.pack(value)
}

pub fn unpack<T: DeserializeOwned>(text: &str) -> Option<T> {
    Format::Direnv.unpack(text)
}
