//! The flags on a `use` line, and what each means to nixkeep.

use anyhow::{Result, anyhow};

/// Settings that change how Nix gets to a shell, but never the shell.
const TRANSPORT_SETTINGS: &[&str] = &[
    "access-tokens",
    "binary-caches",
    "builders",
    "connect-timeout",
    "cores",
    "download-attempts",
    "download-buffer-size",
    "download-speed",
    "http-connections",
    "log-lines",
    "max-jobs",
    "max-silent-time",
    "max-substitution-jobs",
    "narinfo-cache-negative-ttl",
    "narinfo-cache-positive-ttl",
    "netrc-file",
    "post-build-hook",
    "secret-key-files",
    "ssl-cert-file",
    "stalled-download-timeout",
    "substituters",
    "timeout",
    "trusted-public-keys",
    "trusted-substituters",
    "user-agent-suffix",
];

/// Like `TRANSPORT_SETTINGS`, but their flags take no value.
const TRANSPORT_SWITCHES: &[&str] = &[
    "builders-use-substitutes",
    "eval-cache",
    "fallback",
    "http2",
    "keep-failed",
    "keep-going",
    "offline",
    "show-trace",
    "substitute",
    "warn-dirty",
];

/// Other settings that people put on a `use` line. Each takes one value.
const OTHER_SETTINGS: &[&str] = &[
    "allowed-uris",
    "deprecated-features",
    "eval-store",
    "eval-system",
    "experimental-features",
    "flake-registry",
    "nix-path",
    "platforms",
    "sandbox-paths",
    "store",
    "system",
    "system-features",
    "tarball-ttl",
];

/// What a flag is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Shapes Nix's messages, which nixkeep shows in Nix's place.
    Display,
    /// Changes how Nix gets to the shell, but never the shell.
    Transport,
    /// Changes which inputs a flake gets.
    Lock,
    /// An argument for the function in a Nix file.
    Argument,
    /// Is known only to `nix print-dev-env`, or makes Nix write something.
    ShellOnly,
    /// Any other flag. It may change the shell.
    Evaluation,
}

/// A flag with its values. A word that nixkeep does not know is a flag without values.
#[derive(Clone, Debug, PartialEq)]
pub struct Flag {
    pub name: String,
    pub values: Vec<String>,
}

/// The setting that `name` sets or adds to.
fn setting_in(name: &str) -> &str {
    let name = name.strip_prefix("--").unwrap_or(name);
    let name = name.strip_prefix("no-").unwrap_or(name);
    name.strip_prefix("extra-").unwrap_or(name)
}

/// How many values follow a flag of Nix's.
pub fn value_count(name: &str) -> usize {
    match name {
        "--arg" | "--argstr" | "--arg-from-file" | "--option" => 2,
        "--override-flake" | "--override-input" | "--redirect" => 2,
        "-I" | "--include" | "-j" | "--log-format" | "--profile" => 1,
        "--inputs-from" | "--update-input" | "--output-lock-file" | "--reference-lock-file" => 1,
        _ if !name.starts_with("--") => 0,
        _ => {
            let setting = setting_in(name);
            usize::from(TRANSPORT_SETTINGS.contains(&setting) || OTHER_SETTINGS.contains(&setting))
        }
    }
}

/// Takes the `count` values of the flag `name` off the front of `words`.
pub fn take_values<'w>(
    name: &str,
    count: usize,
    words: &mut &'w [&'w str],
) -> Result<&'w [&'w str]> {
    words
        .split_off(..count)
        .ok_or_else(|| anyhow!("{name} needs {count} value(s)"))
}

impl Flag {
    pub fn new(name: &str, values: &[&str]) -> Self {
        Self {
            name: name.into(),
            values: values.iter().map(ToString::to_string).collect(),
        }
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        let values = self.values.iter().map(String::as_str);
        std::iter::once(self.name.as_str()).chain(values)
    }

    /// The value that this flag gives to the setting `wanted`, in either spelling.
    pub fn value_of(&self, wanted: &str) -> Option<&str> {
        match self.values.as_slice() {
            [name, value] if self.name == "--option" && name == wanted => Some(value),
            [value] if self.name.strip_prefix("--") == Some(wanted) => Some(value),
            _ => None,
        }
    }

    /// How many levels this flag adds to Nix's verbosity.
    pub fn verbosity(&self) -> i64 {
        match self.name.as_str() {
            "--verbose" => 1,
            "--quiet" => -1,
            "--debug" => 3,
            name => match name.strip_prefix('-') {
                Some(letters) if letters.bytes().all(|letter| letter == b'v') => {
                    letters.len() as i64
                }
                _ => 0,
            },
        }
    }

    pub fn role(&self) -> Role {
        match self.name.as_str() {
            "-L" | "--print-build-logs" | "--log-format" => Role::Display,
            _ if self.verbosity() != 0 => Role::Display,
            "--override-input" | "--override-flake" | "--inputs-from" => Role::Lock,
            "--update-input" | "--recreate-lock-file" | "--reference-lock-file" => Role::Lock,
            "--arg" | "--argstr" | "--arg-from-file" => Role::Argument,
            "--redirect" | "--profile" | "--json" | "--refresh" | "--repair" => Role::ShellOnly,
            "--commit-lock-file" | "--output-lock-file" => Role::ShellOnly,
            "--no-update-lock-file" | "--no-write-lock-file" => Role::ShellOnly,
            _ if self.is_transport() => Role::Transport,
            _ => Role::Evaluation,
        }
    }

    fn is_transport(&self) -> bool {
        let setting = match self.values.first() {
            Some(name) if self.name == "--option" => setting_in(name),
            _ => setting_in(&self.name),
        };
        TRANSPORT_SETTINGS.contains(&setting)
            || TRANSPORT_SWITCHES.contains(&setting)
            || self.name.starts_with("-j")
    }
}
