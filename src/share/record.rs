//! What is published about a shell. It has no absolute path, user name, variable or flag.

use std::path::{Component, Path};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::inputs::{Input, Inputs, LIMIT, Reader};
use crate::nix::{StorePath, store_dir};
use crate::util::paths;

const VERSION: u64 = 1;
/// Enough for as many inputs as a generation can have.
pub const MAX_BYTES: u64 = 16 << 20;

#[derive(Serialize, Deserialize)]
pub struct Record {
    version: u64,
    /// The environment's store path, without the store's folder.
    environment: String,
    inputs: Inputs,
}

/// Whether `input` is about nothing but the project at `root`.
pub fn is_inside(input: &Input, root: &Path) -> bool {
    let is_plain = |path: &Path| {
        path.components()
            .all(|it| matches!(it, Component::Normal(_)))
    };
    let stays_inside = |folder: &Path| {
        paths::Resolver::default()
            .resolve(&root.join(folder))
            .path
            .starts_with(root)
    };
    let is_about_files = input.place().is_some() || input.repo().is_some();
    let subject = input.subject();
    is_about_files
        && is_plain(subject)
        && input
            .repo()
            .is_none_or(|repo| is_plain(repo) && stays_inside(repo))
        && (input.place().is_none() || subject.parent().is_none_or(stays_inside))
}

impl Record {
    pub fn new(environment: &StorePath, mut inputs: Inputs) -> Self {
        inputs.forget_fingerprints();
        Self {
            version: VERSION,
            environment: environment.base_name().into(),
            inputs,
        }
    }

    /// The error finishes the sentence "the record …".
    pub fn parse(bytes: &[u8], root: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        let Versioned { version } = serde_json::from_slice(bytes).ok().context("is damaged")?;
        ensure!(version <= VERSION, "is from a newer nixkeep");
        let record: Self = serde_json::from_slice(bytes).ok().context("is damaged")?;
        record.environment().context("is damaged")?;
        ensure!(record.inputs.iter().count() <= LIMIT, "is too large");
        let is_inside = record.inputs.iter().all(|input| is_inside(input, root));
        ensure!(is_inside, "names something outside the project");
        Ok(record)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(serde_json::to_vec(self)?)
    }

    /// `None` if that is no store path, or one that Nix would build.
    pub fn environment(&self) -> Option<StorePath> {
        match StorePath::split(&format!("{}/{}", store_dir(), self.environment))? {
            (path, "") if !path.name().ends_with(".drv") => Some(path),
            _ => None,
        }
    }

    /// Our answers to the record's inputs.
    pub fn ask(&self, reader: &mut Reader) -> Inputs {
        Inputs::read(self.inputs.iter().cloned(), reader)
    }

    pub fn agrees_with(&self, answers: &Inputs) -> bool {
        self.inputs.digest() == answers.digest()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(environment: &str, folder: &str, row: &str) -> Result<Record, String> {
        let hash = "0".repeat(32);
        let text = format!(
            r#"{{"version":1,"environment":"{hash}-{environment}",
                "inputs":[{{"folder":"{folder}","index":0,"inputs":[[{row},"{hash}",0]]}}]}}"#
        );
        let root = tempfile::tempdir().unwrap();
        let root = root.path().canonicalize().unwrap();
        std::os::unix::fs::symlink("/etc", root.join("link")).unwrap();
        Record::parse(text.as_bytes(), &root).map_err(|error| error.to_string())
    }

    #[test]
    fn only_what_lies_in_the_project_is_asked_about() {
        for row in [
            r#""file","a/b.nix""#,
            r#""file","link""#,
            r#""listing","""#,
            r#""commit","HEAD""#,
        ] {
            assert!(parse("env", "", row).is_ok(), "{row}");
        }
        for (folder, row) in [
            ("", r#""file","/etc/passwd""#),
            ("", r#""file","a/../../b""#),
            ("", r#""file","link/passwd""#),
            ("", r#""variable","TOKEN""#),
            ("", r#""commit","../../x""#),
            ("..", r#""file","a""#),
            ("link", r#""dirty","""#),
        ] {
            let error = parse("env", folder, row).err();
            assert_eq!(
                error.as_deref(),
                Some("names something outside the project"),
                "{row}"
            );
        }
    }

    #[test]
    fn the_environment_is_a_plain_store_path() {
        for name in ["env.drv", "env/../x", "a b"] {
            assert_eq!(
                parse(name, "", r#""file","a""#).err().as_deref(),
                Some("is damaged")
            );
        }
    }
}
