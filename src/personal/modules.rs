//! The user's modules on this machine: their files and text.

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::gpg;
use super::name::Name;
use crate::direnv::log;
use crate::user;
use crate::util::{BestEffort, files};

/// How a module is stored.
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
    files::read_all(path).with_context(|| format!("cannot read {}", path.display()))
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

    pub fn must_all_exist(&self, names: &[Name]) -> Result<()> {
        names.iter().try_for_each(|name| self.must_exist(name))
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
        if !self.has(name, Form::Plain) {
            return Ok(Form::Encrypted);
        }
        ensure!(
            !self.has(name, Form::Encrypted),
            "module {name} exists twice: delete {name}.sh or {name}.sh.gpg from {}",
            self.dir.display()
        );
        Ok(Form::Plain)
    }

    pub fn names(&self) -> Result<BTreeSet<Name>> {
        let entries = match fs::read_dir(&self.dir) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(BTreeSet::new()),
            entries => entries.with_context(|| format!("cannot read {}", self.dir.display()))?,
        };
        let files = entries.flatten().map(|entry| entry.file_name());
        Ok(files
            .filter_map(|file| name_of(&file.to_string_lossy()))
            .collect())
    }

    /// The module's bash, decrypted if need be.
    pub fn text(&self, name: &Name) -> Result<Vec<u8>> {
        let form = self.form(name)?;
        let path = self.path(name, form);
        // Read in either case, so that gpg is never handed a FIFO.
        let bytes = read_file(&path)?;
        match form {
            Form::Plain => Ok(bytes),
            Form::Encrypted => gpg::decrypt(&path),
        }
    }

    /// Makes `bytes` the module's only file.
    pub fn store(&self, name: &Name, form: Form, bytes: &[u8]) -> Result<()> {
        user::refuse_foreign_home(&self.dir)?;
        let created = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.dir);
        created.with_context(|| format!("cannot create {}", self.dir.display()))?;
        let path = self.path(name, form);
        // A link into a dotfiles repository stays a link.
        let path = path.canonicalize().unwrap_or(path);
        let old = path.metadata();
        files::replace_durably(&path, bytes, 0o600)?;
        if let Ok(old) = old {
            make_newer(&path, &old).best_effort("move the module's mtime on");
        }
        match form {
            Form::Plain => self.delete_form(name, Form::Encrypted),
            Form::Encrypted => self.delete_form(name, Form::Plain),
        }
    }

    pub fn delete(&self, name: &Name) -> Result<()> {
        self.delete_form(name, Form::Plain)?;
        self.delete_form(name, Form::Encrypted)
    }

    fn delete_form(&self, name: &Name, form: Form) -> Result<()> {
        if !self.has(name, form) {
            return Ok(());
        }
        let path = self.path(name, form);
        fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))
    }
}

/// The module that a file of this name holds, if any.
fn name_of(file: &str) -> Option<Name> {
    // Editors keep their lock files under hidden names.
    if file.starts_with('.') {
        return None;
    }
    let stem = Form::ALL
        .iter()
        .find_map(|form| file.strip_suffix(form.suffix()))?;
    match stem.parse() {
        Ok(name) => Some(name),
        Err(error) => {
            log::raw(format!("nixkeep: skipped: {error}"));
            None
        }
    }
}

/// Gives `path` a later second than `old` had. direnv compares whole seconds, so it would miss a
/// second write within one.
fn make_newer(path: &Path, old: &fs::Metadata) -> io::Result<()> {
    let file = File::open(path)?;
    let seconds_behind = old.mtime().saturating_sub(file.metadata()?.mtime());
    if (0..60).contains(&seconds_behind) {
        file.set_modified(old.modified()? + Duration::from_secs(1))?;
    }
    Ok(())
}
