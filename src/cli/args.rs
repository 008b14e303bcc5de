//! The commands and their flags.

use clap::{Args, Parser, Subcommand};
use clap_complete::Shell;

use super::project::Which;
use super::{activate, develop, gc, init, module, publish, status, var};

/// Fast, cached `use flake` and `use nix` for direnv
///
/// direnv calls nixkeep when it loads a project. These commands show and steer the cache; those about
/// a project work from any of its subfolders.
#[derive(Parser)]
#[command(
    name = "nixkeep",
    version,
    after_help = "Examples:
  nixkeep install    Make direnv use nixkeep
  nixkeep init       Start a project
  nixkeep status     See whether its shell is fresh, and if not, why"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Args, Clone, Copy)]
pub struct Format {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a command in the cached shell, as `nix develop` would
    ///
    /// Needs no direnv, and runs no .envrc. If evaluation or the shellHook fails, the command does not run.
    #[command(after_help = "Examples:
  nixkeep develop -c make test
  nixkeep develop .#ci -c cargo clippy
  nixkeep develop -p jq -c jq --version")]
    Develop(develop::ArgsWithCommand),
    /// Print bash that sets up the cached shell, as `nix print-dev-env` would
    #[command(after_help = "Example:\n  eval \"$(nixkeep print-dev-env)\"")]
    PrintDevEnv(develop::Args),
    /// Say whether the project's shells are fresh, and if not, why
    ///
    /// Runs the .envrc, but no Nix and no shellHook. Exits with 0 if all are fresh, with 1 if not, and
    /// with 2 if it cannot tell.
    #[command(
        after_help = "Examples:\n  nixkeep status --inputs\n  nixkeep status --json | jq '.requests[].reasons'"
    )]
    Status(status::Args),
    /// Evaluate the project's shells now, and wait for the result
    #[command(after_help = "Example:\n  nixkeep reload")]
    Reload(Which),
    /// Print the last evaluation's output, and follow one that is running
    #[command(after_help = "Examples:\n  nixkeep log\n  nixkeep log | grep -i error")]
    Log {
        #[command(flatten)]
        format: Format,
        #[command(flatten)]
        which: Which,
    },
    /// Show the packages and variables that differ from the previous generation
    #[command(after_help = "Examples:\n  nixkeep diff\n  nixkeep diff --json")]
    Diff {
        #[command(flatten)]
        format: Format,
        #[command(flatten)]
        which: Which,
    },
    /// List your projects, with their last use and closure size
    #[command(
        after_help = "Examples:\n  nixkeep list\n  nixkeep list --json | jq -r '.projects[].project'"
    )]
    List(Format),
    /// Drop the GC roots of unused generations and deleted projects
    ///
    /// This frees no space by itself: run nix-collect-garbage afterwards.
    #[command(
        after_help = "Examples:\n  nixkeep gc --dry-run\n  nixkeep gc --older-than 2w && nix-collect-garbage"
    )]
    Gc(gc::Args),
    /// Copy the project's shells to a binary cache, so that other machines need not evaluate them
    ///
    /// Loads the shells if need be, then copies each one's closure and a record of its inputs. Machines
    /// with nixkeep_shared find it through their substituters. Exits with 1 if a shell cannot be published.
    #[command(after_help = "Examples:
  nixkeep publish 's3://team-cache?secret-key=/run/secrets/cache.key'
  nixkeep publish | cachix push team-cache")]
    Publish {
        #[command(flatten)]
        args: publish::Args,
        #[command(flatten)]
        which: Which,
    },
    /// Write an .envrc and a starter Nix file here, overwriting nothing
    #[command(after_help = "Examples:\n  nixkeep init && direnv allow\n  nixkeep init --nix")]
    Init(init::Args),
    /// Put the shim in direnv's lib folder, so that every .envrc uses nixkeep
    #[command(after_help = "Example:\n  nixkeep install && nixkeep doctor")]
    Install,
    /// Remove the shim from direnv's lib folder
    #[command(after_help = "Example:\n  nixkeep gc --older-than 0s && nixkeep uninstall")]
    Uninstall,
    /// Print the shim
    #[command(after_help = "Example, for one .envrc only:\n  eval \"$(nixkeep direnvrc)\"")]
    Direnvrc,
    /// Check Nix, direnv, bash and the shim, and say how to fix each problem
    #[command(after_help = "Examples:\n  nixkeep doctor\n  nixkeep doctor --json")]
    Doctor(Format),
    /// Print code that gives your shell each project's completions, aliases and secrets
    ///
    /// Put the line in the shell's startup file, after direnv's hook. The shell then gets the completions of
    /// the project's packages, the aliases and functions of its shellHook, and the lazy variables that a typed
    /// line names. All of them go when you leave the project.
    #[command(after_help = "Examples:
  eval \"$(nixkeep activate bash)\"    # in ~/.bashrc
  eval \"$(nixkeep activate zsh)\"     # in ~/.zshrc
  nixkeep activate fish | source     # in ~/.config/fish/config.fish")]
    Activate(activate::Args),
    /// Manage your personal modules
    #[command(
        subcommand,
        after_help = "Examples:
  echo 'export AWS_PROFILE=work' | nixkeep module write work
  eval \"$(nixkeep module load work)\"
  nixkeep module run work -- aws s3 ls"
    )]
    Module(module::Command),
    /// Look at the variables that `lazy_var` has defined here
    #[command(
        subcommand,
        after_help = "Examples:\n  nixkeep var list\n  nixkeep var get GH_TOKEN"
    )]
    Var(var::Command),
    /// Print completions for a shell
    #[command(after_help = "Example for bash, with bash-completion:
  mkdir -p ~/.local/share/bash-completion/completions
  nixkeep completions bash >~/.local/share/bash-completion/completions/nixkeep

Example for zsh:
  mkdir -p ~/.zfunc
  nixkeep completions zsh >~/.zfunc/_nixkeep
  echo 'fpath+=(~/.zfunc); autoload -Uz compinit; compinit' >>~/.zshrc

Example for fish:
  mkdir -p ~/.config/fish/completions
  nixkeep completions fish >~/.config/fish/completions/nixkeep.fish")]
    Completions {
        /// The shell to print them for
        shell: Shell,
    },
    /// Print the man page
    #[command(
        after_help = "Example:\n  mkdir -p ~/.local/share/man/man1\n  nixkeep man >~/.local/share/man/man1/nixkeep.1"
    )]
    Man,
}
