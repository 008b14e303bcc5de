//! `LAYOUT/bin/nix-direnv-reload`. That folder never goes on PATH, since a clone can bring anything in it.

use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use super::slot::Slot;
use crate::util::files;

pub const RELOAD_COMMAND: &str = "nix-direnv-reload";
const IGNORE_OWN_FILES: &[u8] = b"/.gitignore\n/nix-direnv-reload\n";

impl Slot {
    fn bin(&self) -> PathBuf {
        self.layout().join("bin")
    }

    /// Makes `text` the script, in place of whatever has its name.
    pub fn provide_reload_script(&self, text: &[u8]) -> Result<()> {
        let bin = self.bin();
        let script = bin.join(RELOAD_COMMAND);
        let is_own_file =
            files::is_real_dir(&bin) && !script.is_symlink() && files::is_program(&script);
        if is_own_file && files::read(&script, 1 << 16).is_ok_and(|old| old == text) {
            return Ok(());
        }
        files::create_own_dir(&bin)?;
        if files::is_real_dir(&script) {
            fs::remove_dir_all(&script)?;
        }
        files::replace_durably(&script, text, 0o755)?;
        let ignore = bin.join(".gitignore");
        if ignore.symlink_metadata().is_err() {
            fs::write(ignore, IGNORE_OWN_FILES)?;
        }
        Ok(())
    }

    /// Leaves the folder if other programs have put files in it.
    pub(super) fn remove_reload_script(&self) -> std::io::Result<()> {
        let bin = self.bin();
        let ignore = bin.join(".gitignore");
        if files::is_real_dir(&bin) && files::read(&ignore, 64)? == IGNORE_OWN_FILES {
            fs::remove_file(bin.join(RELOAD_COMMAND))?;
            fs::remove_file(ignore)?;
            fs::remove_dir(bin)?;
        }
        Ok(())
    }
}
