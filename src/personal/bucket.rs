//! The S3 bucket in NIXKEEP_BUCKET, reached through the user's `aws` command.

use std::collections::BTreeSet;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::modules::Form;
use super::name::Name;
use crate::direnv::log;
use crate::util::process::{self, Input};

pub struct Bucket {
    name: String,
    /// Empty, or a folder with its closing slash.
    prefix: String,
}

impl Bucket {
    pub fn open() -> Result<Self> {
        let setting = std::env::var("NIXKEEP_BUCKET").unwrap_or_default();
        let place = setting.trim().trim_start_matches("s3://");
        let place = format!("{}/", place.trim_end_matches('/'));
        let (name, prefix) = place.split_once('/').unwrap_or_default();
        ensure!(
            !name.is_empty(),
            "set NIXKEEP_BUCKET to the S3 bucket that holds shared modules"
        );
        Ok(Self {
            name: name.to_owned(),
            prefix: prefix.to_owned(),
        })
    }

    pub fn url(&self) -> String {
        format!("s3://{}/{}", self.name, self.prefix)
    }

    fn url_of(&self, name: &Name) -> String {
        format!("{}{name}{}", self.url(), Form::Encrypted.suffix())
    }

    fn aws(&self, args: &[&str], input: Input) -> Result<Vec<u8>> {
        let mut command = Command::new("aws");
        command.args(args).stderr(Stdio::inherit());
        let output = process::run(&mut command, input)?;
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
        let args = [
            "s3api",
            "list-objects-v2",
            &format!("--bucket={}", self.name),
            &format!("--prefix={}", self.prefix),
            "--query=Contents[].Key",
            "--output=json",
        ];
        let json = self.aws(&args, Input::Terminal)?;
        let keys: Option<Vec<String>> = match json.trim_ascii() {
            b"" => None,
            json => serde_json::from_slice(json).context("cannot understand aws's listing")?,
        };
        let keys = keys.unwrap_or_default();
        Ok(keys.iter().filter_map(|key| self.name_of(key)).collect())
    }

    /// The shared module that the object `key` holds, if any.
    fn name_of(&self, key: &str) -> Option<Name> {
        let file = key.strip_prefix(&self.prefix)?;
        let stem = file.strip_suffix(Form::Encrypted.suffix())?;
        match stem.parse::<Name>() {
            Ok(name) if !name.is_private() => Some(name),
            _ => {
                log::raw(format!(
                    "nixkeep: ignored {key:?} in the bucket: not a shared module"
                ));
                None
            }
        }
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
        let args = ["s3", "cp", "--only-show-errors", &self.url_of(name), "-"];
        self.aws(&args, Input::Terminal)
    }

    pub fn put(&self, name: &Name, bytes: &[u8]) -> Result<()> {
        let args = ["s3", "cp", "--only-show-errors", "-", &self.url_of(name)];
        self.aws(&args, Input::Bytes(bytes))?;
        Ok(())
    }

    pub fn delete(&self, name: &Name) -> Result<()> {
        let args = ["s3", "rm", "--only-show-errors", &self.url_of(name)];
        self.aws(&args, Input::Terminal)?;
        Ok(())
    }
}
