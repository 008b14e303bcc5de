//! Text that need not be UTF-8, as in a variable or in bash code, in a form that JSON can hold.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

use serde::{Deserialize, Serialize};

/// Any bytes. JSON's strings must be Unicode, so each byte is stored as one character.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Text(String);

impl Text {
    pub fn new(bytes: impl AsRef<[u8]>) -> Self {
        Self(bytes.as_ref().iter().copied().map(char::from).collect())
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
