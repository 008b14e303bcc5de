//! Modules and the autoload file, as other systems' editors save them.

use super::MODULES;
use crate::sandbox::Sandbox;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// `text` in each form that must load.
fn forms(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let classic_mac = text.replace('\n', "\r");
    vec![
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(&classic_mac, u16::to_be_bytes),
        classic_mac.into(),
    ]
}

#[test]
fn utf16_and_bare_carriage_returns_load() {
    let user = Sandbox::new();
    user.envrc("");
    let modules = forms("# mine\nexport A='é😀'\nexport B='two\nlines'\n");
    let autoloads = forms("# mine\nsaved\n");
    for (module, autoload) in modules.into_iter().zip(autoloads) {
        user.write(user.home(MODULES).join("saved.sh"), module);
        user.write(user.home(".config/nixkeep/autoload"), autoload);
        let load = user.load();
        load.has("A", "é😀").has("B", "two\nlines");
        load.never_says("nixkeep:");
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let user = Sandbox::new();
    user.envrc("use module saved");
    let appended = [
        utf16("export A=1\n", u16::to_le_bytes),
        b"export B=2\n".into(),
    ]
    .concat();
    for (bytes, cause) in [
        (&b"\xff\xfe\0\0:\0\0\0"[..], "it is UTF-32"),
        (&appended, "is not UTF-16 throughout"),
        (b"export A=1\0", "it has NUL bytes"),
    ] {
        user.write(user.home(MODULES).join("saved.sh"), bytes);
        user.load().says("module saved").says(cause).lacks("A");
    }
}

#[test]
fn a_carriage_return_among_unix_line_ends_is_kept_and_pointed_out() {
    let user = Sandbox::new();
    user.module("mixed", "export A='a\rb'\nexport B=2\r\n:");
    let load = user.envrc("use module mixed").load();
    load.has("A", "a\rb").has("B", "2\r");
    load.says("module mixed, line 2");
}
