//! Moves store paths to and from binary caches. Nix alone decides whose signatures to trust.

use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, Result, bail};
use sha2::{Digest, Sha256};

use super::command::Nix;
use super::log::{self, Fact};
use super::process::{Process, Step};
use super::progress::Progress;
use super::store::{StorePath, store_dir};
use super::transfer::{Patience, Transfer};
use crate::request::{self, Request, Role};
use crate::util::files;

/// What stands before a file's bytes in its archive.
const ARCHIVE_HEAD: [&str; 5] = ["nix-archive-1", "(", "type", "regular", "contents"];

/// A word of an archive: its length, its bytes, and zeros up to a multiple of 8.
fn archive_word(bytes: &[u8]) -> Vec<u8> {
    let mut word = [&(bytes.len() as u64).to_le_bytes(), bytes].concat();
    word.resize(word.len().next_multiple_of(8), 0);
    word
}

fn archive_head() -> Vec<u8> {
    ARCHIVE_HEAD
        .map(|word| archive_word(word.as_bytes()))
        .concat()
}

/// The Nix archive of a plain file.
fn archive(content: &[u8]) -> Vec<u8> {
    [archive_head(), archive_word(content), archive_word(b")")].concat()
}

/// The plain file in a Nix archive.
fn unarchive(archive: &[u8]) -> Option<&[u8]> {
    let (length, rest) = archive
        .strip_prefix(&archive_head()[..])?
        .split_first_chunk()?;
    rest.get(..u64::from_le_bytes(*length).try_into().ok()?)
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
    /// Gets `path` and all that it refers to from the substituters, and makes `root` a GC root for it.
    /// It heeds those flags of `request` that say how to reach them.
    pub fn substitute(
        &self,
        path: &StorePath,
        root: &Path,
        request: Option<&Request>,
        progress: Option<&mut Progress>,
        patience: Patience,
    ) -> Result<Transfer> {
        let mut command = self.store_command()?;
        command
            .args(["--realise", path.as_str(), "--add-root"])
            .arg(root);
        // One substituter that is down must not hide the others.
        command.args(["--fallback", "--option", "connect-timeout", "2"]);
        command.args(["--option", "download-attempts", "1"]);
        // Nix would remember for an hour that a path was absent.
        command.args(["--option", "narinfo-cache-negative-ttl", "0"]);
        for flag in request
            .iter()
            .flat_map(|it| it.flags_for(&[Role::Transport]))
        {
            if matches!(flag.name.as_str(), "--offline" | "--no-substitute") {
                command.args(["--option", "substitute", "false"]);
            } else if !flag.values.is_empty() {
                command.args(flag.words());
            }
        }
        command.args(["--max-jobs", "0"]);
        Transfer::run(command, progress, patience)
    }

    /// The plain file `path` as the store at `url` has it, whoever has signed it. `None` if it is not there.
    pub fn read_from(&self, url: &str, path: &StorePath, limit: u64) -> Result<Option<Vec<u8>>> {
        let output = tempfile::NamedTempFile::new()?;
        let mut command = self.command("store dump-path");
        command.args([
            "--refresh",
            "--no-substitute",
            "--store",
            url,
            path.as_str(),
        ]);
        command.stdout(File::create(&output)?);
        let mut error = String::new();
        let status = super::block_on(async {
            let mut process = Process::start(command)?;
            loop {
                match process.next().await? {
                    Step::Ended(status) => return Ok(status),
                    Step::Line(line) => {
                        if let Some(Fact::Error(text)) = log::fact(&log::parse(&line)) {
                            error = text;
                        }
                    }
                }
            }
        })?;
        if status.success() {
            let archive = files::read(output.path(), limit)?;
            return Ok(Some(
                unarchive(&archive).context("not a plain file")?.into(),
            ));
        }
        if log::stores::says_path_is_absent(&error, path) {
            return Ok(None);
        }
        bail!("{}", error.trim_start_matches("error:").trim())
    }

    /// Copies `path` and all that it refers to into the store at `url`, except what that has already.
    pub fn upload(&self, url: &str, path: &StorePath, progress: &mut Progress) -> Result<Transfer> {
        let mut command = self.command("copy");
        command.args(["--refresh", "--no-check-sigs", "--to", url, path.as_str()]);
        Transfer::run(command, Some(progress), Patience::Unlimited)
    }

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
        let from = format!("file://{}", request::encode_for_url(cache.path()));
        let mut command = self.command("copy");
        command.args(["--refresh", "--no-check-sigs", "--from", &from]);
        if let Some(url) = url {
            command.args(["--to", url]);
        }
        command.arg(path.as_str());
        Transfer::run(command, None, Patience::Unlimited)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_comes_out_of_its_archive_unless_that_is_cut_short() {
        for content in [&b""[..], b"1234567", b"12345678", b"123456789"] {
            assert_eq!(unarchive(&archive(content)), Some(content));
        }
        assert_eq!(unarchive(&archive(&[1; 64])[..128]), None);
    }
}
