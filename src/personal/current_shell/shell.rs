//! The shells that modules can be loaded into, and which of them is calling.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::util;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Shell {
    Bash,
    Zsh,
    Fish,
}

/// Variables that these shells refuse to set, or that mean something else to them.
const RESERVED_IN_ZSH: &str = "ARGC EGID GID HISTCMD TTYIDLE USERNAME aliases argv cdpath commands \
    fpath functions history manpath modules options parameters path pipestatus signals status";
const RESERVED_IN_FISH: &str =
    "FISH_VERSION fish_pid history hostname pipestatus status umask version";

impl Shell {
    /// The shell that started this process. `$SHELL` would name only the user's login shell.
    pub fn calling() -> Result<Self> {
        const FIX: &str = "add --shell bash, --shell zsh or --shell fish";
        let program = program_of(std::os::unix::process::parent_id())
            .with_context(|| format!("cannot tell which shell this is, so {FIX}"))?;
        Self::named(&program)
            .with_context(|| format!("{} is not a known shell: {FIX}", program.display()))
    }

    /// Also knows a login shell's `-zsh`, a versioned `zsh-5.9` and Nix's `.fish-wrapped`.
    fn named(program: &Path) -> Option<Self> {
        let file = program.file_name()?.to_string_lossy();
        let file = file.trim_start_matches(['-', '.']);
        let mut words = file.split(|letter: char| !letter.is_ascii_alphabetic());
        match words.next()? {
            "bash" => Some(Self::Bash),
            "zsh" => Some(Self::Zsh),
            "fish" => Some(Self::Fish),
            _ => None,
        }
    }

    /// Whether a module cannot set `variable` in this shell, although bash let it.
    pub(super) fn reserves(self, variable: &str) -> bool {
        let reserved = match self {
            Self::Bash => return false,
            Self::Zsh => RESERVED_IN_ZSH,
            Self::Fish => RESERVED_IN_FISH,
        };
        reserved.split(' ').any(|name| name == variable)
    }
}

fn program_of(process: u32) -> Result<PathBuf> {
    if let Ok(program) = fs::read_link(format!("/proc/{process}/exe")) {
        return Ok(program);
    }
    // macOS has no /proc.
    let mut ps = Command::new("ps");
    ps.args(["-o", "comm=", "-p", &process.to_string()]);
    Ok(util::output_of("ps", &mut ps)?.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_is_known_under_the_names_that_systems_give_it() {
        for (program, shell) in [
            ("/usr/bin/bash (deleted)", Some(Shell::Bash)),
            ("-zsh", Some(Shell::Zsh)),
            ("-/bin/zsh-5.9", Some(Shell::Zsh)),
            ("/nix/store/x-fish/bin/.fish-wrapped", Some(Shell::Fish)),
            ("/bin/dash", None),
            ("/bin/bashtop", None),
        ] {
            assert_eq!(Shell::named(Path::new(program)), shell, "{program}");
        }
    }
}
