//! The user's modules on this machine: their names, files and text.

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use anyhow::{Context, Result, bail, ensure};

use super::{gpg, system};
use crate::direnv::log;
use crate::user;

/// A module's name: safe as a file's name, in a bucket's key and as a word in NIXKEEP_MODULES.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub struct Name(String);

impl FromStr for Name {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> Result<Self> {
        let bare = name.strip_prefix('@').unwrap_or(name);
        ensure!(
            bare.starts_with(|first: char| first.is_alphanumeric() || first == '_')
                && bare
                    .chars()
                    .all(|next| next.is_alphanumeric() || "_-.+@".contains(next)),
            "{name:?} is not a module name: use letters, digits and _ - . + @, \
             and start with a letter, a digit, _ or @"
        );
        Ok(Self(name.to_owned()))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl Name {
    pub fn is_private(&self) -> bool {
        self.0.starts_with('@')
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Plain,
    Encrypted,
}

impl Form {
    pub const ALL: [Self; 2] = [Self::Plain, Self::Encrypted];

    pub fn suffix(self) -> &'static str {
        match self {
            Self::Plain => ".sh",
            Self::Encrypted => ".sh.gpg",
        }
    }
}

pub fn config_dir() -> Result<PathBuf> {
    let home = user::config_home().context("neither XDG_CONFIG_HOME nor HOME is set")?;
    Ok(home.join("nixkeep"))
}

/// Reads a regular file. Opening a FIFO would hang the prompt.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    ensure!(path.is_file(), "{} is not a regular file", path.display());
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// The folder of modules.
pub struct Modules {
    pub dir: PathBuf,
}

impl Modules {
    pub fn open() -> Result<Self> {
        Ok(Self {
            dir: config_dir()?.join("modules"),
        })
    }

    pub fn path(&self, name: &Name, form: Form) -> PathBuf {
        self.dir.join(format!("{name}{}", form.suffix()))
    }

    pub fn has(&self, name: &Name, form: Form) -> bool {
        self.path(name, form).symlink_metadata().is_ok()
    }

    pub fn exists(&self, name: &Name) -> bool {
        Form::ALL.iter().any(|&form| self.has(name, form))
    }

    pub fn must_exist(&self, name: &Name) -> Result<()> {
        ensure!(
            self.exists(name),
            "unknown module {name}: there is no {name}.sh or {name}.sh.gpg in {}",
            self.dir.display()
        );
        Ok(())
    }

    pub fn form(&self, name: &Name) -> Result<Form> {
        self.must_exist(name)?;
        match Form::ALL.map(|form| self.has(name, form)) {
            [true, true] => {
                bail!(
                    "module {name} exists twice: delete {name}.sh or {name}.sh.gpg from {}",
                    self.dir.display()
                )
            }
            [true, _] => Ok(Form::Plain),
            _ => Ok(Form::Encrypted),
        }
    }

    pub fn names(&self) -> Result<BTreeSet<Name>> {
        let entries = match fs::read_dir(&self.dir) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(BTreeSet::new()),
            entries => entries.with_context(|| format!("cannot read {}", self.dir.display()))?,
        };
        let name = |entry: fs::DirEntry| {
            let file = entry.file_name().to_string_lossy().into_owned();
            let stem = Form::ALL
                .iter()
                .find_map(|form| file.strip_suffix(form.suffix()))?;
            // Editors keep their lock files under hidden names.
            let stem = Some(stem).filter(|stem| !stem.starts_with('.'))?;
            stem.parse()
                .map_err(|error| log::raw(format!("nixkeep: skipped: {error}")))
                .ok()
        };
        Ok(entries.flatten().filter_map(name).collect())
    }

    /// The module's bash, decrypted if need be.
    pub fn text(&self, name: &Name) -> Result<Vec<u8>> {
        let form = self.form(name)?;
        let path = self.path(name, form);
        let bytes = read_file(&path)?;
        if form == Form::Plain {
            Ok(bytes)
        } else {
            gpg::decrypt(&path)
        }
    }

    /// Makes `bytes` the module's only file.
    pub fn store(&self, name: &Name, form: Form, bytes: &[u8]) -> Result<()> {
        let created = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.dir);
        created.with_context(|| format!("cannot create {}", self.dir.display()))?;
        let path = self.path(name, form);
        // A link into a dotfiles repository stays a link.
        let path = path.canonicalize().unwrap_or(path);
        let old = path.metadata().ok();
        system::write_atomically(&path, bytes, 0o600)?;
        if let Some(old) = old {
            make_newer(&path, &old).ok();
        }
        self.delete(name, Form::ALL.into_iter().filter(|&other| other != form))
    }

    pub fn delete(&self, name: &Name, forms: impl IntoIterator<Item = Form>) -> Result<()> {
        for form in forms.into_iter().filter(|&form| self.has(name, form)) {
            let path = self.path(name, form);
            fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        }
        Ok(())
    }
}

/// direnv compares whole seconds, so it would miss a second write within one.
fn make_newer(path: &Path, old: &fs::Metadata) -> io::Result<()> {
    let file = File::open(path)?;
    if (0..60).contains(&old.mtime().saturating_sub(file.metadata()?.mtime())) {
        file.set_modified(old.modified()? + Duration::from_secs(1))?;
    }
    Ok(())
}
