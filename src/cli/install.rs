//! `nixkeep install`, `uninstall` and `direnvrc`

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::{doctor, output};
use crate::direnv;
use crate::shell::Script;
use crate::util::files;

const SHIM: &str = include_str!("../../direnvrc");
const BINARY_VARIABLE: &str = "_nixkeep_installed_bin";

/// The shim, with this binary's path in it.
pub fn shim() -> Result<Vec<u8>> {
    let (before, after) = SHIM
        .split_once(&format!("\n{BINARY_VARIABLE}=\n"))
        .context("the shim has no place for the binary")?;
    let mut script = Script::default();
    let binary = crate::util::process::nixkeep_binary()?;
    script.code(before).code("\n");
    script.assign(BINARY_VARIABLE, binary).code(after);
    Ok(script.as_bytes().into())
}

/// Where the shim goes. direnv loads its libraries by name, and this one comes after nix-direnv's.
fn shim_file() -> Result<PathBuf> {
    let dir = direnv::user_config_dir().context("cannot find direnv's folder: HOME is not set")?;
    Ok(dir.join("lib/nixkeep.sh"))
}

/// Whether there is a shim at `file`. Anything else there is an error: it is the user's.
fn is_installed(file: &Path) -> Result<bool> {
    let name = file.display();
    match fs::symlink_metadata(file) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
        Ok(meta) if meta.is_symlink() && file.exists() => {
            bail!("{name} is a symlink, so change it where it is made, or remove it")
        }
        Ok(meta) if meta.is_symlink() => return Ok(true),
        _ => {}
    }
    let text = files::read(file, 1 << 20).with_context(|| format!("cannot read {name}"))?;
    let is_shim = text.is_empty() || String::from_utf8_lossy(&text).contains("\n_nixkeep_version=");
    ensure!(
        is_shim,
        "{name} is not nixkeep's shim, so it was left alone: move it away first"
    );
    Ok(true)
}

pub fn install() -> Result<()> {
    let file = shim_file()?;
    let shim = shim()?;
    crate::user::refuse_foreign_home(&file)?;
    // This fails on a file that is the user's.
    is_installed(&file)?;
    let dir = file.parent().unwrap_or(&file);
    let context = || format!("cannot write {}", file.display());
    fs::create_dir_all(dir).with_context(context)?;
    files::replace(&file, dir, &shim, None).with_context(context)?;
    output::lines([format!("Installed {}", file.display())])?;
    doctor::print_problems()
}

pub fn uninstall() -> Result<()> {
    let file = shim_file()?;
    if !is_installed(&file)? {
        return output::lines([format!("Nothing to remove: there is no {}", file.display())]);
    }
    fs::remove_file(&file).with_context(|| format!("cannot remove {}", file.display()))?;
    output::lines([format!("Removed {}", file.display())])
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_shim_has_the_crates_version() {
        assert!(super::SHIM.contains(concat!(
            "\n_nixkeep_version=",
            env!("CARGO_PKG_VERSION"),
            "\n"
        )));
    }
}
