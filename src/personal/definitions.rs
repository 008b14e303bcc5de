//! What `lazy_var` and `export_command` have defined. It may come from an encrypted module, so it
//! lives in one environment variable and never on disk. direnv unloads it with the rest.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

pub const VARIABLE: &str = "NIXKEEP_DEFINITIONS";
const VERSION: &str = "1:";
/// The kernel refuses a variable of 128 KB. direnv's DIRENV_DIFF holds this one and all the others.
const MAX_ENCODED_BYTES: usize = 48 * 1024;
/// Code reaches bash in a variable too.
const MAX_CODE_BYTES: usize = 120 * 1024;

#[derive(Clone, Serialize, Deserialize)]
pub struct LazyVar {
    pub name: String,
    pub programs: BTreeSet<String>,
    pub command: Text,
    /// Where it was defined, which is where its command runs.
    pub dir: Text,
    pub scope: Scope,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Definitions {
    /// The bash that direnv ran, which can parse what it printed.
    pub bash: Text,
    /// In the order of their definition.
    pub vars: Vec<LazyVar>,
    pub commands: BTreeSet<String>,
    /// Shared by all commands, as it would be in a shell.
    pub scope: Scope,
    /// How many exported commands are running, one inside the other.
    pub depth: u32,
}

/// Any bytes, stored one character to a byte: as compact as a string, which JSON needs to be Unicode.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Text(String);

impl Text {
    pub fn new(bytes: &[u8]) -> Self {
        Self(bytes.iter().copied().map(char::from).collect())
    }

    pub fn get(&self) -> OsString {
        OsString::from_vec(self.0.chars().map(|byte| byte as u8).collect())
    }
}

/// The bash definitions that some code needs, under keys such as `alias ll` and `function build`.
/// Aliases sort first, as they must for functions to use them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scope(BTreeMap<String, Text>);

impl Scope {
    /// Adds keys and definitions, in turn. A later one replaces an earlier one.
    pub fn extend(&mut self, fields: &[&[u8]]) -> Result<()> {
        for [key, code] in fields.as_chunks().0 {
            self.0
                .insert(String::from_utf8_lossy(key).into_owned(), Text::new(code));
        }
        let size = self.code().len();
        ensure!(size <= MAX_CODE_BYTES, "{}", too_large(size));
        Ok(())
    }

    /// Makes way for a new command: an old alias would hide a function of its name.
    pub fn forget(&mut self, name: &str) {
        self.0.remove(&format!("alias {name}"));
    }

    pub fn has_alias(&self, name: &str) -> bool {
        self.0.contains_key(&format!("alias {name}"))
    }

    pub fn code(&self) -> OsString {
        Text(self.0.values().flat_map(|code| [&code.0, "\n"]).collect()).get()
    }
}

fn too_large(size: usize) -> String {
    format!(
        "{} KB of shell code is too much for the environment: move it to a script",
        size / 1024
    )
}

impl Definitions {
    pub fn current() -> Result<Self> {
        let Some(value) = std::env::var_os(VARIABLE).filter(|value| !value.is_empty()) else {
            return Ok(Self::default());
        };
        let decode = || {
            let packed = URL_SAFE_NO_PAD
                .decode(value.to_str()?.strip_prefix(VERSION)?)
                .ok()?;
            let json = miniz_oxide::inflate::decompress_to_vec_with_limit(&packed, 16 << 20);
            serde_json::from_slice(&json.ok()?).ok()
        };
        decode().with_context(|| {
            format!("{VARIABLE} is damaged or from another version of nixkeep: run `direnv reload`")
        })
    }

    pub fn encode(&self) -> Result<String> {
        let packed = miniz_oxide::deflate::compress_to_vec(&serde_json::to_vec(self)?, 6);
        let encoded = format!("{VERSION}{}", URL_SAFE_NO_PAD.encode(packed));
        ensure!(
            encoded.len() <= MAX_ENCODED_BYTES,
            "{}",
            too_large(encoded.len())
        );
        Ok(encoded)
    }

    /// Every name that needs a wrapper on PATH.
    pub fn programs(&self) -> BTreeSet<&String> {
        self.vars
            .iter()
            .flat_map(|var| &var.programs)
            .chain(&self.commands)
            .collect()
    }
}
