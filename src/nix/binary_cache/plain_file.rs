//! Adds a plain file to a store, under a path of our choice.

use std::fs;
use std::path::Path;

use anyhow::Result;
use sha2::{Digest, Sha256};

use crate::nix::transfer::{Patience, Transfer};
use crate::nix::{Nix, StorePath, store_dir};
use crate::request::encode_for_url;

/// The Nix archive of a plain file. Each word is its length, its bytes, and zeros up to a multiple of 8.
fn archive(content: &[u8]) -> Vec<u8> {
    let head = ["nix-archive-1", "(", "type", "regular", "contents"].map(str::as_bytes);
    let mut archive = vec![];
    for word in head.into_iter().chain([content, b")"]) {
        archive.extend((word.len() as u64).to_le_bytes());
        archive.extend(word);
        archive.resize(archive.len().next_multiple_of(8), 0);
    }
    archive
}

/// Makes `dir` a binary cache whose one store path is a plain file.
fn write_cache(dir: &Path, path: &StorePath, content: &[u8]) -> Result<()> {
    let archive = archive(content);
    let hash = nix_base32::to_nix_base32(&Sha256::digest(&archive));
    let size = archive.len();
    let info = format!(
        "StorePath: {}\nURL: file.nar\nCompression: none\nFileHash: sha256:{hash}\nFileSize: {size}\n\
         NarHash: sha256:{hash}\nNarSize: {size}\nReferences: \n",
        path.as_str()
    );
    let path_hash = path.base_name().split('-').next().unwrap_or_default();
    fs::write(
        dir.join("nix-cache-info"),
        format!("StoreDir: {}\n", store_dir()),
    )?;
    fs::write(dir.join(format!("{path_hash}.narinfo")), info)?;
    fs::write(dir.join("file.nar"), archive)?;
    Ok(())
}

impl Nix {
    /// Makes `path` a plain file with this content: in the store at `url`, or else in the local store.
    /// It goes by way of a binary cache, since nothing else can add a path that no derivation has built.
    pub fn upload_file(
        &self,
        url: Option<&str>,
        path: &StorePath,
        content: &[u8],
    ) -> Result<Transfer> {
        let cache = tempfile::tempdir()?;
        write_cache(cache.path(), path, content)?;
        let from = format!("file://{}", encode_for_url(cache.path()));
        let mut command = self.command("copy");
        command.args(["--refresh", "--no-check-sigs", "--from", &from]);
        if let Some(url) = url {
            command.args(["--to", url]);
        }
        command.arg(path.as_str());
        Transfer::run(command, None, Patience::Unlimited)
    }
}
