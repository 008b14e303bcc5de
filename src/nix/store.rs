//! Store paths.

use std::path::Path;
use std::sync::LazyLock;

use anyhow::Result;
use base64::Engine;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::command::Nix;
use crate::util;

const HASH_LENGTH: usize = 32;
const COPY_SOURCE: &str = r#"
    with builtins;
    path { name = "source"; path = (fetchTree (fromJSON (getEnv "NIXKEEP_SOURCE"))).outPath; }"#;

pub fn store_dir() -> &'static str {
    static DIR: LazyLock<String> = LazyLock::new(|| {
        let set = util::variable("NIX_STORE_DIR").or_else(|| util::variable("NIX_STORE"));
        set.map_or("/nix/store".into(), |dir| dir.trim_end_matches('/').into())
    });
    &DIR
}

/// An entry at the top of the store: `STORE/HASH-NAME`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StorePath(String);

impl StorePath {
    /// Splits text that starts with a store path into it and the rest.
    pub fn split(text: &str) -> Option<(Self, &str)> {
        let base = text.strip_prefix(store_dir())?.strip_prefix('/')?;
        let in_name = |letter: char| letter.is_ascii_alphanumeric() || "+-._?=".contains(letter);
        let rest = base.trim_start_matches(in_name);
        let (hash, name) = base[..base.len() - rest.len()].split_once('-')?;
        let path = &text[..text.len() - rest.len()];
        if hash.len() != HASH_LENGTH || name.is_empty() {
            return None;
        }
        Some((Self(path.into()), rest))
    }

    /// The path with this name that a description stands for, by Nix's way of naming paths.
    pub fn described_by(description: &str, name: &str) -> Self {
        let full = Sha256::digest(format!("{description}:{}:{name}", store_dir()));
        let mut folded = [0; 20];
        for (position, byte) in full.iter().enumerate() {
            folded[position % 20] ^= byte;
        }
        let hash = nix_base32::to_nix_base32(&folded);
        Self(format!("{}/{hash}-{name}", store_dir()))
    }

    /// Where a flake input with this `narHash` is, or would be.
    pub fn of_source(nar_hash: &str) -> Option<Self> {
        let encoded = nar_hash.strip_prefix("sha256-")?;
        let bytes = base64::engine::general_purpose::STANDARD.decode(encoded);
        let hex: String = bytes.ok()?.iter().map(|it| format!("{it:02x}")).collect();
        Some(Self::described_by(
            &format!("source:sha256:{hex}"),
            "source",
        ))
    }

    /// The store path that is or holds `path`.
    pub fn holding(path: &Path) -> Option<Self> {
        Some(Self::split(&path.to_string_lossy())?.0)
    }

    /// Every store path in `text`, each with the text that follows it.
    pub fn find_all(text: &str) -> impl Iterator<Item = (Self, &str)> {
        memchr::memmem::find_iter(text.as_bytes(), store_dir())
            .filter_map(|at| Self::split(text.get(at..)?))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn as_path(&self) -> &Path {
        Path::new(&self.0)
    }

    pub fn exists(&self) -> bool {
        self.as_path().symlink_metadata().is_ok()
    }

    /// `HASH-NAME`
    pub fn base_name(&self) -> &str {
        self.0.rsplit('/').next().unwrap_or_default()
    }

    pub fn name(&self) -> &str {
        let base = self.base_name();
        base.split_once('-').map_or(base, |(_, name)| name)
    }

    /// By Nix's rule: the version starts after the first dash that no letter follows.
    pub fn name_and_version(&self) -> (&str, &str) {
        let name = self.name().trim_end_matches(".drv");
        for (at, _) in name.match_indices('-') {
            let version = &name[at + 1..];
            if !version.starts_with(char::is_alphabetic) {
                return (&name[..at], version);
            }
        }
        (name, "")
    }
}

impl Nix {
    /// Puts in the store what `fetchTree` fetches for `argument`.
    pub fn copy_source(&self, argument: &serde_json::Value) -> Result<()> {
        let mut command = self.command("eval");
        command.env("NIXKEEP_SOURCE", argument.to_string());
        command.args(["--offline", "--impure", "--expr", COPY_SOURCE]);
        self.output(&mut command)?;
        Ok(())
    }
}
