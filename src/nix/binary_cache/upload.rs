//! Writes to another store, and checks what is there.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::nix::transfer::{Patience, Transfer};
use crate::nix::{Nix, Progress, StorePath};
use crate::request::{Flag, Project, Request, Target};
use crate::util::files;
use crate::util::process::{self, Input};

const MAX_KEY_BYTES: u64 = 4096;

pub struct SigningKey {
    file: PathBuf,
    /// As it stands in `trusted-public-keys`.
    pub public: String,
}

/// What a path in a store is checked for.
#[derive(Clone, Copy)]
pub enum Demand<'a> {
    /// It can be downloaded, and is what its description says.
    Intact,
    /// A machine that trusts only this key accepts it.
    SignedBy(&'a SigningKey),
}

impl Nix {
    pub fn signing_key(&self, file: &Path) -> Result<SigningKey> {
        let secret = files::read(file, MAX_KEY_BYTES);
        let secret = secret.with_context(|| format!("cannot read {}", file.display()))?;
        let mut command = self.command("key convert-secret-to-public");
        let output = process::run(&mut command, Input::Bytes(&secret))?;
        // Nix's own message may quote the secret.
        anyhow::ensure!(
            output.status.success(),
            "{} is no secret key of Nix's",
            file.display()
        );
        Ok(SigningKey {
            file: file.into(),
            public: String::from_utf8_lossy(&output.stdout).trim().into(),
        })
    }

    /// What Nix knows of the request's flake. Fails if its lock file lacks an input, or has another than
    /// flake.nix names.
    pub fn locked_metadata(&self, request: &Request, project: &Project) -> Result<Value> {
        let Target::Flake(reference) = &request.target else {
            anyhow::bail!("it is no flake");
        };
        let mut reference = self.spell(reference, project);
        reference.fragment.clear();
        let mut command = self.command("flake metadata");
        command.args([&reference.text(), "--no-update-lock-file", "--json"]);
        let flags = request.flags.iter();
        command.args(
            flags
                .filter(|it| it.name == "--reference-lock-file")
                .flat_map(Flag::words),
        );
        let text = self.output(command.current_dir(&project.dir))?;
        Ok(serde_json::from_str(&text)?)
    }

    /// `paths` and all that they refer to. Each comes after those that it refers to.
    pub fn closure(&self, paths: &[StorePath]) -> Result<Vec<StorePath>> {
        let mut command = self.store_command()?;
        command.args(["--query", "--requisites"]);
        command.args(paths.iter().map(StorePath::as_str));
        let text = self.output(&mut command)?;
        Ok(StorePath::find_all(&text).map(|(path, _)| path).collect())
    }

    /// Copies `paths` and all that they refer to into the store at `url`, except what that has already.
    pub fn upload(
        &self,
        url: &str,
        paths: &[StorePath],
        progress: &mut Progress,
    ) -> Result<Transfer> {
        let mut command = self.command("copy");
        command.args(["--refresh", "--no-check-sigs", "--to", url]);
        command.args(paths.iter().map(StorePath::as_str));
        Transfer::run(command, Some(progress), Patience::Unlimited)
    }

    /// Copies `path` over what the store at `url` has. `nix copy` never does, but a repair of that
    /// store does, with ours as its substituter.
    pub fn overwrite(&self, url: &str, path: &StorePath) -> Result<Transfer> {
        let ours = self.configuration(None)?.store;
        let separator = if ours.contains('?') { '&' } else { '?' };
        let ours = format!("{ours}{separator}trusted=1");
        let mut command = self.store_command()?;
        command.args(["--realise", "--repair", path.as_str(), "--store", url]);
        for (setting, value) in [
            ("substituters", ours.as_str()),
            ("substitute", "true"),
            ("max-jobs", "0"),
            ("narinfo-cache-negative-ttl", "0"),
            ("narinfo-cache-positive-ttl", "0"),
        ] {
            command.args(["--option", setting, value]);
        }
        Transfer::run(command, None, Patience::Unlimited)
    }

    /// Is done if the store at `url` has all of `paths`, and they meet `demand`.
    pub fn verify(&self, url: &str, paths: &[StorePath], demand: Demand) -> Result<Transfer> {
        let mut command = self.command("store verify");
        command.args(["--refresh", "--no-substitute", "--store", url]);
        match demand {
            Demand::Intact => command.arg("--no-trust"),
            Demand::SignedBy(key) => command
                .args(["--no-contents", "--sigs-needed", "1"])
                .args(["--option", "trusted-public-keys", &key.public])
                .args(["--option", "secret-key-files", ""]),
        };
        command.args(paths.iter().map(StorePath::as_str));
        Transfer::run(command, None, Patience::Unlimited)
    }

    /// Adds a signature to `paths` in the store at `url`, beside those that they have.
    pub fn sign(&self, url: &str, paths: &[StorePath], key: &SigningKey) -> Result<Transfer> {
        // The older of Nix's two protocols over SSH has no request for this.
        let url = match url.strip_prefix("ssh://") {
            Some(rest) => format!("ssh-ng://{rest}"),
            None => url.into(),
        };
        let mut command = self.command("store sign");
        command.args(["--refresh", "--no-substitute", "--store", &url]);
        command.arg("--key-file").arg(&key.file);
        command.args(paths.iter().map(StorePath::as_str));
        Transfer::run(command, None, Patience::Unlimited)
    }

    /// Those of `paths` that the store at `url` describes as ours does, in all that a signature vouches for.
    pub fn same_as_ours(&self, url: &str, paths: &[StorePath]) -> Result<Vec<StorePath>> {
        let ours = self.descriptions(&[], paths)?;
        let theirs = self.descriptions(&["--refresh", "--store", url], paths)?;
        let is_same = |path: &&StorePath| match (ours.get(path.as_str()), theirs.get(path.as_str()))
        {
            (Some(ours), Some(theirs)) => ["narHash", "references"]
                .iter()
                .all(|field| !ours[field].is_null() && ours[field] == theirs[field]),
            _ => false,
        };
        Ok(paths.iter().filter(is_same).cloned().collect())
    }

    fn descriptions(&self, flags: &[&str], paths: &[StorePath]) -> Result<BTreeMap<String, Value>> {
        let mut command = self.command("path-info");
        command.args(["--json", "--no-substitute"]).args(flags);
        command.args(paths.iter().map(StorePath::as_str));
        let text = self.output(&mut command)?;
        // Before 2.19 it is a list.
        if let Ok(list) = serde_json::from_str::<Vec<Value>>(&text) {
            let path_of = |item: &Value| item["path"].as_str().unwrap_or_default().to_owned();
            return Ok(list.into_iter().map(|it| (path_of(&it), it)).collect());
        }
        serde_json::from_str(&text).context("cannot read what `nix path-info` printed")
    }
}
