//! Packs a value into the text of one environment variable: a version, and then compressed JSON.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use miniz_oxide::{deflate, inflate};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const COMPRESSION_LEVEL: u8 = 6;
const MAX_JSON_BYTES: usize = 16 << 20;

pub fn pack(version: u32, value: &impl Serialize) -> Result<String> {
    let json = serde_json::to_vec(value)?;
    let compressed = deflate::compress_to_vec(&json, COMPRESSION_LEVEL);
    Ok(format!("{version}:{}", URL_SAFE_NO_PAD.encode(compressed)))
}

/// `None` if `packed` is damaged or has another version.
pub fn unpack<T: DeserializeOwned>(version: u32, packed: &OsStr) -> Option<T> {
    let base64 = packed.to_str()?.strip_prefix(&format!("{version}:"))?;
    let compressed = URL_SAFE_NO_PAD.decode(base64).ok()?;
    let json = inflate::decompress_to_vec_with_limit(&compressed, MAX_JSON_BYTES).ok()?;
    serde_json::from_slice(&json).ok()
}

/// Any bytes. JSON's strings must be Unicode, so each byte is stored as one character.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Text(String);

impl Text {
    pub fn new(bytes: &[u8]) -> Self {
        Self(bytes.iter().copied().map(char::from).collect())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.chars().map(|byte| byte as u8).collect()
    }

    pub fn to_string_lossy(&self) -> String {
        String::from_utf8_lossy(&self.to_bytes()).into_owned()
    }

    pub fn to_os_string(&self) -> OsString {
        OsString::from_vec(self.to_bytes())
    }
}
