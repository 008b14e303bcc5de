//! Encrypts and decrypts with the user's gpg. Clear text travels only through pipes.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::wrappers;
use crate::util::process::{self, Input};

fn gpg() -> Command {
    // Not through a wrapper of ours, which would fetch a lazy secret at load.
    let mut command = Command::new(wrappers::real_program("gpg").unwrap_or_else(|| "gpg".into()));
    command.args(["--quiet", "--output", "-"]);
    command
}

pub fn decrypt(file: &Path) -> Result<Vec<u8>> {
    let mut command = gpg();
    command
        .args(["--decrypt", "--"])
        .arg(file)
        .stderr(Stdio::inherit());
    let output = process::run(&mut command, Input::Terminal)?;
    ensure!(
        output.status.success(),
        "gpg could not decrypt {}",
        file.display()
    );
    Ok(output.stdout)
}

/// Encrypts to the recipients that gpg.conf names, or else to the user's own key.
pub fn encrypt(text: &[u8]) -> Result<Vec<u8>> {
    let attempt = |flags: &[&str]| {
        let mut command = gpg();
        command.args(["--batch", "--encrypt"]).args(flags);
        process::run(&mut command, Input::Bytes(text))
    };
    let mut output = attempt(&["--status-fd", "2"])?;
    if String::from_utf8_lossy(&output.stderr).contains("[GNUPG:] NO_RECP") {
        output = attempt(&["--default-recipient-self"])?;
    }
    let said = String::from_utf8_lossy(&output.stderr);
    let said: Vec<&str> = said
        .lines()
        .filter(|line| !line.starts_with("[GNUPG:]"))
        .collect();
    ensure!(
        output.status.success(),
        "gpg could not encrypt: it needs a key of yours (`gpg --generate-key`) or a \
         default-recipient in gpg.conf\n{}",
        said.join("\n")
    );
    Ok(output.stdout)
}

/// Whether `bytes` open as an encrypted OpenPGP message does: with a session key's packet.
/// A file's name proves nothing, and `gpg --decrypt` also accepts text that is merely signed.
pub fn is_encrypted(bytes: &[u8]) -> bool {
    if let Some(armor) = bytes
        .trim_ascii_start()
        .strip_prefix(b"-----BEGIN PGP MESSAGE-----")
    {
        let mut lines = armor.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        let first = lines.find(|line| !line.is_empty() && !line.contains(&b':'));
        let packet = first.and_then(|line| STANDARD.decode(line.get(..8)?).ok());
        return packet.is_some_and(|packet| is_encrypted(&packet));
    }
    // Tags 1 and 3, in the old and the new framing. The packet's version follows its length.
    matches!(
        bytes,
        [0x84 | 0x8c, _, 3..=6, ..]
            | [0x85 | 0x8d, _, _, 3..=6, ..]
            | [0xc1 | 0xc3, 0..192, 3..=6, ..]
            | [0xc1 | 0xc3, 192..224, _, 3..=6, ..]
    )
}
