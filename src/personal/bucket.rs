//! The S3 bucket in NIXKEEP_BUCKET, reached through the user's `aws` command.

use std::collections::BTreeSet;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::modules::{Form, Name};
use super::system;
use crate::direnv::log;

pub struct Bucket {
    name: String,
    /// Empty, or a folder with its closing slash.
    prefix: String,
}

impl Bucket {
    pub fn open() -> Result<Self> {
        let setting = std::env::var("NIXKEEP_BUCKET").unwrap_or_default();
        let place = setting
            .trim()
            .trim_start_matches("s3://")
            .trim_end_matches('/');
        let (name, folder) = place.split_once('/').unwrap_or((place, ""));
        ensure!(
            !name.is_empty(),
            "set NIXKEEP_BUCKET to the S3 bucket that holds shared modules"
        );
        let prefix = if folder.is_empty() {
            String::new()
        } else {
            format!("{folder}/")
        };
        Ok(Self {
            name: name.to_owned(),
            prefix,
        })
    }

    pub fn url(&self) -> String {
        format!("s3://{}/{}", self.name, self.prefix)
    }

    fn url_of(&self, name: &Name) -> String {
        format!("{}{name}{}", self.url(), Form::Encrypted.suffix())
    }

    fn aws(&self, args: &[&str], input: Option<&[u8]>) -> Result<Vec<u8>> {
        let output = system::output(Command::new("aws").args(args), input)?;
        let action = args[..2].join(" ");
        ensure!(
            output.status.success(),
            "`aws {action}` failed for {}",
            self.url()
        );
        Ok(output.stdout)
    }

    /// The shared modules. Whoever can write to the bucket chooses its keys, so only those that
    /// make a public module's name count.
    pub fn names(&self) -> Result<BTreeSet<Name>> {
        let (bucket, prefix) = (
            format!("--bucket={}", self.name),
            format!("--prefix={}", self.prefix),
        );
        let query = ["--query=Contents[].Key", "--output=json"];
        let json = self.aws(
            &[&["s3api", "list-objects-v2", &bucket, &prefix], &query[..]].concat(),
            None,
        )?;
        let keys: Option<Vec<String>> = match json.trim_ascii() {
            b"" => None,
            json => serde_json::from_slice(json).context("cannot understand aws's listing")?,
        };
        let name = |key: &String| {
            let stem = key
                .strip_prefix(&self.prefix)?
                .strip_suffix(Form::Encrypted.suffix())?;
            let name = stem.parse().ok().filter(|name: &Name| !name.is_private());
            if name.is_none() {
                log::raw(format!(
                    "nixkeep: ignored {key:?} in the bucket: not a shared module"
                ));
            }
            name
        };
        Ok(keys.iter().flatten().filter_map(name).collect())
    }

    /// Lists the bucket, which must hold all of `wanted`.
    pub fn names_with(&self, wanted: &[Name]) -> Result<BTreeSet<Name>> {
        for name in wanted {
            ensure!(
                !name.is_private(),
                "module {name} is private, so it is never in the bucket"
            );
        }
        let names = self.names()?;
        for name in wanted {
            ensure!(
                names.contains(name),
                "there is no module {name} in {}",
                self.url()
            );
        }
        Ok(names)
    }

    pub fn get(&self, name: &Name) -> Result<Vec<u8>> {
        self.aws(
            &["s3", "cp", "--only-show-errors", &self.url_of(name), "-"],
            None,
        )
    }

    pub fn put(&self, name: &Name, bytes: &[u8]) -> Result<()> {
        let url = self.url_of(name);
        self.aws(&["s3", "cp", "--only-show-errors", "-", &url], Some(bytes))
            .map(drop)
    }

    pub fn delete(&self, name: &Name) -> Result<()> {
        self.aws(
            &["s3", "rm", "--only-show-errors", &self.url_of(name)],
            None,
        )
        .map(drop)
    }
}
