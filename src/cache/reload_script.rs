//! `LAYOUT/bin/nix-direnv-reload`. That folder never goes on PATH, since a clone can bring anything in it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::Result;

use crate::util::files;

pub const RELOAD_COMMAND: &str = "nix-direnv-reload";
const MODE: u32 = 0o755;
const IGNORE_OWN_FILES: &[u8] = b"/.gitignore\n/nix-direnv-reload\n";

/// Makes `text` the script in `layout`, in place of whatever has its name.
pub fn provide(layout: &Path, text: &[u8]) -> Result<()> {
    let bin = layout.join("bin");
    let script = bin.join(RELOAD_COMMAND);
    let is_own_file = files::is_real_dir(&bin) && !script.is_symlink();
    if is_own_file && files::read(&script, 1 << 16).is_ok_and(|old| old == text) {
        // Writing it again would not help where it cannot run, as on a noexec mount.
        if !files::is_program(&script) {
            fs::set_permissions(&script, fs::Permissions::from_mode(MODE))?;
        }
        return Ok(());
    }
    files::create_own_dir(&bin)?;
    if files::is_real_dir(&script) {
        fs::remove_dir_all(&script)?;
    }
    files::replace_durably(&script, text, MODE)?;
    let ignore = bin.join(".gitignore");
    if ignore.symlink_metadata().is_err() {
        fs::write(ignore, IGNORE_OWN_FILES)?;
    }
    Ok(())
}

/// Leaves the folder if other programs have put files in it.
pub(super) fn remove(layout: &Path) -> std::io::Result<()> {
    let bin = layout.join("bin");
    let ignore = bin.join(".gitignore");
    if files::is_real_dir(&bin) && files::read(&ignore, 64)? == IGNORE_OWN_FILES {
        fs::remove_file(bin.join(RELOAD_COMMAND))?;
        fs::remove_file(ignore)?;
        fs::remove_dir(bin)?;
    }
    Ok(())
}
