//! Reads the user's text files however an editor saved them: modules, and the autoload file.

use anyhow::{Result, bail, ensure};

const UTF8_BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const FIX: &str = "save it as UTF-8";

/// `file` as bash can read it: not in UTF-16, with no byte-order mark, and with Unix line ends.
/// Bytes of another 8-bit encoding stay as they are.
pub fn decode(file: &[u8]) -> Result<Vec<u8>> {
    let text = match file {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => bail!("it is UTF-32: {FIX}"),
        [0xff, 0xfe, ..] => from_utf16(file, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] => from_utf16(file, u16::from_be_bytes)?,
        // Without a mark, the first character tells: it is ASCII, so one of its bytes is 0.
        [1..=0x7f, 0, ..] => from_utf16(file, u16::from_le_bytes)?,
        [0, 1..=0x7f, ..] => from_utf16(file, u16::from_be_bytes)?,
        _ => file.to_vec(),
    };
    ensure!(
        !text.contains(&0),
        "it has NUL bytes, so it is not text, or is UTF-16 or UTF-32: {FIX}"
    );
    // Files that were joined have a byte-order mark on a later line too.
    let lines: Vec<&[u8]> = lines(&text)
        .into_iter()
        .map(|line| line.strip_prefix(UTF8_BYTE_ORDER_MARK).unwrap_or(line))
        .collect();
    Ok(lines.join(&b'\n'))
}

/// The number of the first line of decoded `text` that still ends with a carriage return.
pub fn line_with_carriage_return(text: &[u8]) -> Option<usize> {
    let mut lines = text.split(|&byte| byte == b'\n');
    let index = lines.position(|line| line.ends_with(b"\r"))?;
    Some(index + 1)
}

fn from_utf16(file: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>> {
    let (pairs, odd_byte) = file.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    match String::from_utf16(&units) {
        Ok(text) if odd_byte.is_empty() => Ok(text.into_bytes()),
        _ => bail!("it starts as UTF-16, but is not UTF-16 throughout: {FIX}"),
    }
}

/// Splits at the kind of line end that the file was saved with. In a file with Unix line ends, a
/// carriage return may be part of a value, and stays.
fn lines(text: &[u8]) -> Vec<&[u8]> {
    let count = |wanted: u8| text.iter().filter(|&&byte| byte == wanted).count();
    let unix_lines: Vec<&[u8]> = text.split(|&byte| byte == b'\n').collect();
    let first_line = unix_lines.first().copied().unwrap_or_default();
    let is_windows = first_line.ends_with(b"\r");
    let is_classic_mac = first_line.contains(&b'\r') && count(b'\r') > count(b'\n');
    if !is_windows && !is_classic_mac {
        return unix_lines;
    }
    let mut lines = Vec::new();
    for line in unix_lines {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        if is_classic_mac {
            lines.extend(line.split(|&byte| byte == b'\r'));
        } else {
            lines.push(line);
        }
    }
    lines
}
