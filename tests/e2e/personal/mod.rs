//! Modules, lazy secrets, exported commands and `layout auto`.

mod activate;
mod autoload;
mod commands;
mod completions;
mod encodings;
mod encrypted;
mod layout;
mod lazy;
mod load;
mod modules;
mod plain_bash;
mod remote;
mod with_nix;

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use crate::sandbox::{Run, Sandbox, which};

const MODULES: &str = ".config/nixkeep/modules";

impl Sandbox {
    fn module(&self, name: &str, text: &str) -> &Self {
        self.write(
            self.home(MODULES).join(format!("{name}.sh")),
            format!("{text}\n"),
        )
    }

    fn write_encrypted(&self, name: &str, text: &str) -> &Self {
        let write = format!("printenv TEXT | nixkeep module write --encrypt {name}");
        self.with("TEXT", text).sh(&write).ok();
        self
    }

    /// A program of the system's that prints TOKEN.
    fn token_printer(&self, name: &str) -> &Self {
        self.script(self.root.join("bin").join(name), r#"echo "${TOKEN-unset}""#)
    }

    /// Moves a file's mtime back, so that direnv, which compares whole seconds, sees the next write.
    fn age(&self, path: impl AsRef<Path>) -> &Self {
        let file = File::open(self.dir.join(path)).unwrap();
        let modified = file.metadata().unwrap().modified().unwrap();
        file.set_modified(modified - Duration::from_secs(100))
            .unwrap();
        self
    }

    /// The files of the whole sandbox that hold `text`.
    fn files_with(&self, text: &str) -> String {
        Run::of(
            self.command("grep")
                .args(["-rlF", "-D", "skip", text])
                .arg(&self.root),
        )
        .stdout
    }
}

/// A user with a gpg key. Its agent ends with the test.
struct Keyholder(Sandbox);

impl Keyholder {
    fn new() -> Self {
        which("gpg");
        let sandbox = Sandbox::new();
        // Not ~/.gnupg, whose socket under /run/user would be the real user's.
        let user = Self(sandbox.with("GNUPGHOME", sandbox.root.join("gpg").to_str().unwrap()));
        user.sh("mkdir -m 700 \"$GNUPGHOME\"").ok();
        user.add_key("test@example.invalid");
        user
    }

    fn add_key(&self, address: &str) {
        let generate = "gpg --batch --passphrase '' --quick-generate-key";
        self.sh(&format!(
            "{generate} {address} future-default default never"
        ))
        .ok();
    }
}

impl std::ops::Deref for Keyholder {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

impl Drop for Keyholder {
    fn drop(&mut self) {
        self.sh("gpgconf --kill all; gpgconf --remove-socketdir");
    }
}
