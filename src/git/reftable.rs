//! Finds HEAD in reftables, the binary files in which git can keep its refs.

use std::path::{Path, PathBuf};

use super::refs::Target;
use crate::util::files;

/// The kind of record that names another ref. The other kinds hold that many hashes.
const SYMBOLIC: usize = 3;

/// The file that lists the tables, oldest first. It changes with every update of a ref.
pub fn list_file(git_dir: &Path) -> PathBuf {
    git_dir.join("reftable/tables.list")
}

/// HEAD, from the newest table that has it.
pub fn head(list_file: &Path) -> Option<Target> {
    let list = files::read_all(list_file).ok()?;
    let list = String::from_utf8_lossy(&list);
    list.lines().rev().find_map(|name| {
        let table = files::read_all(&list_file.with_file_name(name)).ok()?;
        head_in_table(&table)
    })
}

/// Names are sorted and capitals come first, so HEAD is among the first records of the first block.
fn head_in_table(table: &[u8]) -> Option<Target> {
    let version = *table.strip_prefix(b"REFT")?.first()?;
    let header_size = if version == 1 { 24 } else { 28 };
    let is_sha256 = version != 1 && table.get(24..28)? == b"s256";
    let hash_size = if is_sha256 { 32 } else { 20 };

    let mut records = first_records(table, header_size)?;
    let mut name = Vec::new();
    loop {
        let shared_with_previous = take_number(&mut records)?;
        let length_and_kind = take_number(&mut records)?;
        name.truncate(shared_with_previous);
        name.extend_from_slice(records.split_off(..length_and_kind >> 3)?);
        let _update_index = take_number(&mut records)?;
        let kind = length_and_kind & 7;
        let size = match kind {
            SYMBOLIC => take_number(&mut records)?,
            hashes => hashes * hash_size,
        };
        let value = records.split_off(..size)?;
        if name != b"HEAD" {
            continue;
        }
        if kind == SYMBOLIC {
            return Some(Target::Ref(value.to_vec()));
        }
        let hex = value.iter().map(|byte| format!("{byte:02x}")).collect();
        return Some(Target::Commit(hex));
    }
}

/// The records of the first block, without the offsets that end it.
fn first_records(table: &[u8], header_size: usize) -> Option<&[u8]> {
    let start = header_size + 4;
    let &[b'r', high, middle, low] = table.get(header_size..start)? else {
        return None;
    };
    let block_size = u32::from_be_bytes([0, high, middle, low]);
    let block = table.get(..block_size as usize)?;
    let offsets = usize::from(u16::from_be_bytes(*block.last_chunk()?));
    let end = block.len().checked_sub(2 + 3 * offsets)?;
    block.get(start..end)
}

/// Takes one of git's variable-length numbers off the front.
fn take_number(bytes: &mut &[u8]) -> Option<usize> {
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
