//! `LAYOUT/flake-profile-*` and `LAYOUT/nix-profile-*`: a link to the current shell, and beside it the shell
//! as a script that ends in `.rc`. Other programs look for them there, under nix-direnv's names. A load only
//! ever writes them.

use std::ffi::OsString;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::Result;
use sha1::{Digest as _, Sha1};

use super::slot::Slot;
use crate::shell::Script;
use crate::util::{self, BestEffort, Digest, SECOND, Time, files};

const PREFIXES: [&str; 2] = ["flake-profile", "nix-profile"];
const IGNORE_OWN_FILES: &[u8] = b"/.gitignore\n/flake-profile*\n/nix-profile*\n";
/// The seconds from 1981 to 1989, which every filesystem can store.
const SCRIPT_TIMES: std::ops::Range<Time> = 347_155_200..599_616_000;

/// The link for the `use` line that has these `words`.
pub fn link_for(layout: &Path, words: &[OsString]) -> PathBuf {
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
    let checksum = |text: &str| {
        let bytes = Sha1::digest(format!("{text}\n"));
        String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")))
    };
    layout.join(match words.as_slice() {
        [kind] if kind == "flake" => format!("flake-profile-{}", checksum(".")),
        [kind, reference, ..] if kind == "flake" => {
            format!("flake-profile-{}", checksum(reference))
        }
        // nix-direnv has nixpkgs's version there, where it can tell that.
        [] | [_] => "nix-profile-unknown".into(),
        [_, arguments @ ..] => format!("nix-profile-unknown-{}", checksum(&arguments.join(" "))),
    })
}

fn script_beside(link: &Path) -> PathBuf {
    link.with_extension("rc")
}

/// The script's mtime says which `version` it is of, so that a load need not read it. The time is long past,
/// so nix-direnv finds the project's files newer, and does not take the script for a fresh cache of its own.
fn mtime_for(version: Digest) -> Time {
    let number = Time::from_str_radix(&version.to_string()[..8], 16).unwrap_or_default();
    let seconds = SCRIPT_TIMES.start + number % (SCRIPT_TIMES.end - SCRIPT_TIMES.start);
    // Some filesystems keep only even seconds.
    seconds / 2 * 2 * SECOND
}

/// Whether the script beside `link` is missing or of another `version`, and can be written.
/// `version` is a hash of all that the script depends on.
pub fn needs_script(link: &Path, version: Digest) -> bool {
    let meta = fs::metadata(script_beside(link));
    let is_current = meta.is_ok_and(|it| it.is_file() && files::mtime(&it) == mtime_for(version));
    !is_current && link.parent().is_some_and(files::is_writable)
}

/// A `text` that may hold a secret is `private_to` a slot. It goes among that slot's private files, and the
/// layout gets a link.
pub fn write_script(
    link: &Path,
    version: Digest,
    text: &[u8],
    private_to: Option<&Slot>,
) -> Result<()> {
    let (layout, file) = (link.parent().unwrap_or(link), script_beside(link));
    let mtime = mtime_for(version);
    let ignore = layout.join(".gitignore");
    if ignore.symlink_metadata().is_err() {
        fs::write(ignore, IGNORE_OWN_FILES)?;
    }
    let Some(slot) = private_to else {
        return Ok(files::replace(&file, layout, text, Some(mtime))?);
    };
    let (_, private) = slot.write_private_file("rc", text)?;
    files::set_mtime(&private, mtime)?;
    // The layout may have no symlinks.
    if point(&file, &private).is_err() {
        let mut stub = Script::default();
        stub.call("source", [private]);
        files::replace(&file, layout, stub.as_bytes(), Some(mtime))?;
    }
    Ok(())
}

/// Makes `link` lead to `target`, in one step.
pub fn point(link: &Path, target: &Path) -> io::Result<()> {
    if fs::read_link(link).is_ok_and(|old| old == target) {
        // Cleaners go by its age, if it was once a root of nix-direnv's.
        return files::set_mtime(link, util::now());
    }
    let new = link.with_extension(format!("{:x}", fastrand::u64(..)));
    std::os::unix::fs::symlink(target, &new)?;
    fs::rename(&new, link).inspect_err(|_| {
        fs::remove_file(&new).best_effort("remove a link");
    })
}

fn is_profile(file: &Path) -> bool {
    PREFIXES.iter().any(|it| files::has_prefix(file, it))
}

/// Whether `file` is one that a load writes to `layout`, or a folder that holds such.
pub fn is_generated(layout: &Path, file: &Path) -> bool {
    let Ok(inside) = file.strip_prefix(layout) else {
        return false;
    };
    let names = [
        "",
        ".gitignore",
        "bin",
        "bin/.gitignore",
        "bin/nix-direnv-reload",
    ];
    let is_at_top = file.parent() == Some(layout);
    is_at_top && is_profile(file) || names.iter().any(|name| inside == Path::new(name))
}

/// Removes all but the `current` links and their scripts from their layouts, since other programs take
/// whichever they find. nix-direnv's go too, and with them its links to the inputs.
pub fn remove_others(current: &[&Path]) {
    let is_current = |file: &Path| {
        current
            .iter()
            .any(|it| *it == file || script_beside(it) == file)
    };
    for layout in current.iter().filter_map(|link| link.parent()) {
        for file in files::entries(layout) {
            if is_profile(&file) && !is_current(&file) {
                fs::remove_file(file).best_effort("remove an old profile");
            }
        }
        let inputs = layout.join("flake-inputs");
        if files::is_real_dir(&inputs) {
            for link in files::entries(&inputs).iter().filter(|it| it.is_symlink()) {
                fs::remove_file(link).best_effort("remove a link to an input");
            }
            fs::remove_dir(inputs).best_effort("remove flake-inputs");
        }
    }
}

/// Removes those in `layout` that nixkeep has written.
pub(super) fn remove_own(layout: &Path) -> io::Result<()> {
    for file in files::entries(layout) {
        let meta = fs::symlink_metadata(&file);
        let is_own = |meta: fs::Metadata| {
            meta.is_symlink() || SCRIPT_TIMES.contains(&(files::mtime(&meta) / SECOND))
        };
        let is_script = is_profile(&file) && file == script_beside(&file);
        if is_script && meta.is_ok_and(is_own) {
            fs::remove_file(file.with_extension("")).best_effort("remove a profile");
            fs::remove_file(file)?;
        }
    }
    let ignore = layout.join(".gitignore");
    if files::read(&ignore, 64).is_ok_and(|text| text == IGNORE_OWN_FILES) {
        fs::remove_file(ignore)?;
    }
    Ok(())
}
