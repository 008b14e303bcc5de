//! Reading and writing files where anything may be lying in wait: a FIFO, a symlink, a crash.

use std::fs::{self, File, Metadata, OpenOptions, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::Context;
use rustix::fs::{AtFlags, CWD, Nsecs, OFlags, Secs, Timespec, Timestamps};
use tempfile::NamedTempFile;

use super::time::{SECOND, Time, system_time, time_of};

/// Names that begin so are unfinished work, which a later load clears.
pub const TEMP_PREFIX: &str = "tmp-";

/// Opens a regular file for reading. Never waits, as opening a FIFO would.
pub fn open(path: &Path) -> io::Result<File> {
    Ok(open_with_size(path)?.0)
}

fn open_with_size(path: &Path) -> io::Result<(File, u64)> {
    let file = OpenOptions::new()
        .read(true)
        .custom_flags(OFlags::NONBLOCK.bits() as i32)
        .open(path)?;
    let meta = file.metadata()?;
    if !meta.is_file() {
        return Err(io::Error::other("not a regular file"));
    }
    Ok((file, meta.len()))
}

/// A regular file's bytes, however many.
pub fn read_all(path: &Path) -> io::Result<Vec<u8>> {
    read(path, u64::MAX)
}

/// A regular file's bytes, if there are at most `limit`.
pub fn read(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let (file, size) = open_with_size(path)?;
    if size > limit {
        return Err(io::Error::other("too large"));
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The paths in the folder `dir`, as far as it can be read.
pub fn entries(dir: impl AsRef<Path>) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).collect()
}

/// Whether the last part of `path` begins with `prefix`.
pub fn has_prefix(path: &Path, prefix: &str) -> bool {
    let name = path.file_name().unwrap_or_default();
    name.as_encoded_bytes().starts_with(prefix.as_bytes())
}

/// Opens or creates a file of ours. Whatever else has its name is removed, never followed.
pub fn open_own(path: &Path) -> io::Result<File> {
    if fs::symlink_metadata(path).is_ok_and(|meta| !meta.is_file()) {
        remove(path)?;
    }
    let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
    OpenOptions::new()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .custom_flags(flags)
        .open(path)
}

/// Creates a folder of ours. Whatever else has its name is removed, never followed.
pub fn create_own_dir(path: &Path) -> io::Result<()> {
    if fs::symlink_metadata(path).is_ok_and(|meta| !meta.is_dir()) {
        fs::remove_file(path)?;
    }
    fs::create_dir_all(path)
}

/// Whether `path` is a folder itself, and no symlink to one.
pub fn is_real_dir(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|meta| meta.is_dir())
}

pub fn remove(path: &Path) -> io::Result<()> {
    if is_real_dir(path) {
        fs::remove_dir_all(path)
    } else {
        fs::remove_file(path)
    }
}

/// Replaces a file in one step, so that readers and crashes see the old bytes or the new.
/// A crash may leave a file in `temp_dir`.
pub fn replace(path: &Path, temp_dir: &Path, bytes: &[u8], mtime: Option<Time>) -> io::Result<()> {
    let file = write_temporary(temp_dir, bytes, 0o666)?;
    if let Some(mtime) = mtime {
        file.as_file().set_modified(system_time(mtime))?;
    }
    if is_real_dir(path) {
        fs::remove_dir_all(path)?;
    }
    file.persist(path)?;
    Ok(())
}

/// Replaces a file in one step, with the permissions `mode`, once its bytes are safely on disk.
/// For files that no later load would repair.
pub fn replace_durably(path: &Path, bytes: &[u8], mode: u32) -> anyhow::Result<()> {
    let write = || -> io::Result<()> {
        let file = write_temporary(path.parent().unwrap_or(path), bytes, mode)?;
        file.as_file().sync_all()?;
        // Closed first: a file that is open for writing cannot be run.
        file.into_temp_path().persist(path)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// A new file for the time being. TMPDIR may name a folder that is gone.
pub fn temporary() -> io::Result<NamedTempFile> {
    NamedTempFile::new().or_else(|_| NamedTempFile::new_in("/tmp"))
}

/// A new file in `dir` that holds `bytes`. It is deleted unless it is given its real name.
fn write_temporary(dir: &Path, bytes: &[u8], mode: u32) -> io::Result<NamedTempFile> {
    let mut file = tempfile::Builder::new()
        .prefix(TEMP_PREFIX)
        .permissions(Permissions::from_mode(mode))
        .tempfile_in(dir)?;
    file.write_all(bytes)?;
    Ok(file)
}

/// Sets the mtime of a file, or of a symlink itself.
pub fn set_mtime(path: &Path, time: Time) -> io::Result<()> {
    set_times(path, time / SECOND, (time % SECOND) as _)
}

/// Sets a file's times to the present. Unlike `set_mtime`, anyone who may write to the file can.
pub fn touch(path: &Path) -> io::Result<()> {
    set_times(path, 0, rustix::fs::UTIME_NOW)
}

fn set_times(path: &Path, tv_sec: Secs, tv_nsec: Nsecs) -> io::Result<()> {
    let time = Timespec { tv_sec, tv_nsec };
    let times = Timestamps {
        last_access: time,
        last_modification: time,
    };
    rustix::fs::utimensat(CWD, path, &times, AtFlags::SYMLINK_NOFOLLOW)?;
    Ok(())
}

pub fn is_program(path: &Path) -> bool {
    path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}

pub fn is_writable(path: &Path) -> bool {
    rustix::fs::access(path, rustix::fs::Access::WRITE_OK).is_ok()
}

pub fn mtime(meta: &Metadata) -> Time {
    meta.mtime()
        .saturating_mul(SECOND)
        .saturating_add(meta.mtime_nsec())
}

/// When the file or its metadata last changed. Unlike the mtime, no program can set it.
pub fn ctime(meta: &Metadata) -> Time {
    meta.ctime()
        .saturating_mul(SECOND)
        .saturating_add(meta.ctime_nsec())
}

/// When the file was created, if its filesystem keeps that.
pub fn birth(meta: &Metadata) -> Option<Time> {
    let created = meta.created().ok()?;
    // Some filesystems answer with 1970 in place of an error.
    Some(time_of(created)).filter(|&time| time != 0)
}

/// A number that changes with every write to the file. Never 0.
pub fn fingerprint(meta: &Metadata) -> u64 {
    let fields = [
        meta.ino(),
        meta.len(),
        meta.mode().into(),
        mtime(meta) as u64,
        ctime(meta) as u64,
    ];
    let hash = blake3::hash(fields.map(u64::to_le_bytes).as_flattened());
    let start = hash.as_bytes().first_chunk().copied().unwrap_or_default();
    u64::from_le_bytes(start) | 1
}
