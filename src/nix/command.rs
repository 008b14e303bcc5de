//! Finds Nix, and runs its short commands.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use super::settings;
use super::store::StorePath;
use crate::util::{self, debug, files, paths};
use crate::{direnv, user};

pub struct Nix(PathBuf);

/// Prints a command line for `NIXKEEP_DEBUG`, without access tokens.
pub(super) fn print_if_debugging(command: &Command) {
    let mut line = command.get_program().to_string_lossy().into_owned();
    let mut is_secret = false;
    for word in command.get_args().map(|word| word.to_string_lossy()) {
        line += " ";
        line += if is_secret { "…" } else { &word };
        is_secret = word.ends_with("access-tokens");
    }
    debug::print(line);
}

impl Nix {
    /// The `nix` on PATH, or else the user's fallback, or else the one that the shim was built with.
    pub fn find() -> Result<Self> {
        let fallback = util::variable("NIX_DIRENV_FALLBACK_NIX");
        let built_with = direnv::shim().installed_nix.as_deref();
        let names = [Some("nix"), fallback.as_deref(), built_with];
        let found = names.into_iter().flatten().find_map(util::find_program);
        found.map(Self).context(
            "cannot find Nix: install it (https://nixos.org/download) and put `nix` on PATH, \
             or set NIX_DIRENV_FALLBACK_NIX to the nix binary",
        )
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    fn program(path: &Path) -> Command {
        let mut command = Command::new(path);
        command.stdin(Stdio::null());
        // Nix keeps its downloads there.
        if user::cache_home().is_some_and(|dir| user::is_foreign_base_dir(&dir))
            && let Ok(spare) = user::writable_state_dir("cache")
        {
            command.env("XDG_CACHE_HOME", spare);
        }
        command
    }

    /// `subcommand` may be several words.
    pub fn command(&self, subcommand: &str) -> Command {
        let mut command = Self::program(&self.0);
        command.args(subcommand.split(' '));
        command.args(["--extra-experimental-features", "nix-command flakes"]);
        command
    }

    /// `nix-store`. Unlike `nix`, it also asks a cache on this machine while there is no internet.
    pub(super) fn store_command(&self) -> Result<Command> {
        const NAME: &str = "nix-store";
        let beside = [self.0.clone(), paths::physical(&self.0)].map(|nix| nix.with_file_name(NAME));
        let found = beside.into_iter().find(|path| files::is_program(path));
        let found = found.or_else(|| util::find_program(NAME));
        Ok(Self::program(&found.context("cannot find nix-store")?))
    }

    /// What `command` prints. If it fails, the error is what Nix said.
    pub fn output(&self, command: &mut Command) -> Result<String> {
        print_if_debugging(command);
        util::output_of(self.0.display(), command)
    }

    /// As Nix prints it, and as major and minor.
    pub fn version(&self) -> Result<(String, (u32, u32))> {
        let text = self.output(Self::program(&self.0).arg("--version"))?;
        let first_line = text.lines().next().unwrap_or_default();
        let last_word = first_line.rsplit(' ').next().unwrap_or_default();
        let number = util::major_and_minor(last_word);
        let number = number.with_context(|| format!("no version in {first_line:?}"))?;
        Ok((first_line.into(), number))
    }

    /// Makes Nix create its database if there is none. Of two processes that do so at once, one may fail.
    pub fn prepare_store(&self) -> Result<()> {
        let state = settings::state_dir();
        if !state.join("db/db.sqlite").exists() && !state.join("daemon-socket/socket").exists() {
            self.output(self.store_command()?.arg("--check-validity"))?;
        }
        Ok(())
    }

    /// The derivation that built `path`.
    pub fn deriver(&self, path: &StorePath) -> Result<StorePath> {
        let mut command = self.command("path-info");
        command.args(["--offline", "--derivation", path.as_str()]);
        let text = self.output(&mut command)?;
        StorePath::holding(Path::new(&text)).context("Nix named no derivation")
    }

    /// The bytes that `paths` and all that they refer to take up.
    pub fn closure_size(&self, paths: impl IntoIterator<Item = StorePath>) -> Result<u64> {
        let paths = BTreeSet::from_iter(paths);
        if paths.is_empty() {
            return Ok(0);
        }
        let mut command = self.command("path-info");
        command.args(["--offline", "--recursive", "--size"]);
        command.args(paths.iter().map(StorePath::as_str));
        let size = |line: &str| line.split_whitespace().last()?.parse::<u64>().ok();
        Ok(self.output(&mut command)?.lines().filter_map(size).sum())
    }
}
