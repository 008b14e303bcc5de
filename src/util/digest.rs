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
        Self(
            hash.as_bytes()
                .first_chunk()
                .map_or(0, |bytes| u128::from_be_bytes(*bytes)),
        )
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
        // In halves, which is several times faster.
        let half = |text: &str| u64::from_str_radix(text, 16).ok().map(u128::from);
        let value = hex
            .split_at_checked(16)
            .and_then(|(high, low)| Some(half(high)? << 64 | half(low)?));
        value
            .map(Self)
            .ok_or_else(|| serde::de::Error::custom("not a hash"))
    }
}
