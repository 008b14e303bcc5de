//! Names a checkout's branch from git's files.

use std::path::{Path, PathBuf};

use super::modules::read_file;

const SHORT_COMMIT: usize = 7;

/// The branch, or the short commit of a detached HEAD; and the file that changes when it does.
pub fn branch(git_dir: &Path) -> (Option<Vec<u8>>, PathBuf) {
    let tables = git_dir.join("reftable/tables.list");
    let (head, file) = match read_file(&tables) {
        Ok(list) => {
            let read = |name: &str| in_reftable(&read_file(&tables.with_file_name(name)).ok()?);
            (
                String::from_utf8_lossy(&list).lines().rev().find_map(read),
                tables,
            )
        }
        Err(_) => (read_file(&git_dir.join("HEAD")).ok(), git_dir.join("HEAD")),
    };
    let name = |head: Vec<u8>| match head.trim_ascii().strip_prefix(b"ref: ") {
        Some(target) => Some(
            target
                .strip_prefix(b"refs/heads/")
                .unwrap_or(target)
                .to_vec(),
        ),
        None => head.get(..SHORT_COMMIT).map(<[u8]>::to_vec),
    };
    (head.and_then(name).filter(|name| !name.contains(&0)), file)
}

/// What a HEAD file would say, if this table has HEAD. Names are sorted and capitals come first,
/// so it is among the first records of the first block.
fn in_reftable(table: &[u8]) -> Option<Vec<u8>> {
    let (header, id_size) = match table.strip_prefix(b"REFT")?.first()? {
        1 => (24, 20),
        _ => (
            28,
            if table.get(24..28)? == b"s256" {
                32
            } else {
                20
            },
        ),
    };
    let &[b'r', high, middle, low] = table.get(header..header + 4)? else {
        return None;
    };
    let block = table.get(..u32::from_be_bytes([0, high, middle, low]) as usize)?;
    let restarts = usize::from(u16::from_be_bytes(*block.last_chunk()?));
    let mut rest = block.get(header + 4..block.len().checked_sub(2 + 3 * restarts)?)?;
    let mut name = Vec::new();
    loop {
        name.truncate(number(&mut rest)?);
        let length_and_kind = number(&mut rest)?;
        name.extend_from_slice(rest.split_off(..length_and_kind >> 3)?);
        let _update_index = number(&mut rest)?;
        let kind = length_and_kind & 7;
        let size = if kind == 3 {
            number(&mut rest)?
        } else {
            kind * id_size
        };
        let value = rest.split_off(..size)?;
        if name == b"HEAD" {
            let hex = || {
                value
                    .iter()
                    .flat_map(|byte| format!("{byte:02x}").into_bytes())
                    .collect()
            };
            return Some(if kind == 3 {
                [b"ref: ", value].concat()
            } else {
                hex()
            });
        }
    }
}

/// Takes one of git's variable-length numbers off the front.
fn number(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0_usize;
    loop {
        let byte = *bytes.split_off_first()?;
        value |= usize::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
        value = value.checked_add(1)?.checked_mul(0x80)?;
    }
}
