//! BLAKE3 hashes, cut to 128 bits: a manifest holds one for each of thousands of inputs.

use std::fmt;
use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Digest(u128);

impl Digest {
    /// The digest of something that does not exist.
    pub const ABSENT: Self = Self(0);

    /// Hashes a sequence of parts, so that no two sequences agree.
    pub fn of(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut hasher = blake3::Hasher::new();
        for part in parts {
            hasher
                .update(&(part.as_ref().len() as u64).to_le_bytes())
                .update(part.as_ref());
        }
        hasher.finalize().into()
    }

    /// Hashes the path itself, not the file.
    pub fn of_path(path: &Path) -> Self {
        Self::of([path.as_os_str().as_encoded_bytes()])
    }

    /// Sixteen hex digits, for a file name.
    pub fn short(self) -> String {
        format!("{:016x}", self.0 as u64)
    }
}

impl From<blake3::Hash> for Digest {
    fn from(hash: blake3::Hash) -> Self {
        let start = hash.as_bytes().first_chunk().copied().unwrap_or_default();
        Self(u128::from_be_bytes(start))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:032x}", self.0)
    }
}

impl Serialize for Digest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Digest {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let hex = <&str>::deserialize(deserializer)?;
        parse_hex(hex).ok_or_else(|| serde::de::Error::custom("not a hash"))
    }
}

/// Parses in two halves, which is several times faster than as one `u128`.
fn parse_hex(hex: &str) -> Option<Digest> {
    let (high, low) = hex.split_at_checked(16)?;
    let high = u64::from_str_radix(high, 16).ok()?;
    let low = u64::from_str_radix(low, 16).ok()?;
    Some(Digest(u128::from(high) << 64 | u128::from(low)))
}
