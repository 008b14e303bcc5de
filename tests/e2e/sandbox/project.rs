//! Stories that hold for `use nix` and `use flake` alike.

use super::{Sandbox, Terminal};

pub struct Project {
    user: Sandbox,
    pub is_flake: bool,
}

impl std::ops::Deref for Project {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.user
    }
}

impl Project {
    pub fn nix() -> Self {
        Self::of(Sandbox::new(), false)
    }

    /// A flake in a git repository.
    pub fn flake() -> Self {
        Self::of(Sandbox::new(), true)
    }

    pub fn of(user: Sandbox, is_flake: bool) -> Self {
        user.sh("git init -q").ok();
        let project = Self { user, is_flake };
        project.envrc(project.line());
        project
    }

    pub fn both(story: impl Fn(Self) + Sync) {
        std::thread::scope(|scope| {
            for (name, make) in [
                ("use nix", Self::nix as fn() -> Self),
                ("use flake", Self::flake),
            ] {
                let story = &story;
                std::thread::Builder::new()
                    .name(name.into())
                    .spawn_scoped(scope, move || story(make()))
                    .unwrap();
            }
        });
    }

    pub fn line(&self) -> &'static str {
        if self.is_flake {
            "use flake"
        } else {
            "use nix"
        }
    }

    pub fn entry(&self) -> &'static str {
        if self.is_flake {
            "flake.nix"
        } else {
            "shell.nix"
        }
    }

    pub fn write(&self, path: impl AsRef<std::path::Path>, content: impl AsRef<[u8]>) -> &Self {
        self.user.write(path, content);
        self
    }

    /// Writes the entry file, and stages everything.
    pub fn shell(&self, attrs: &str) -> &Self {
        if self.is_flake {
            self.flake_nix(attrs)
        } else {
            self.shell_nix(attrs)
        };
        self.edit("true")
    }

    /// Runs bash code, and stages everything.
    #[track_caller]
    pub fn edit(&self, code: &str) -> &Self {
        self.sh(&format!("set -e\n{code}\ngit add -A")).ok();
        self
    }

    /// A terminal in which the shell with these attributes has been evaluated, and `V` is `value`.
    #[track_caller]
    pub fn open(&self, attrs: &str, value: &str) -> Terminal {
        let mut terminal = self.shell(attrs).terminal();
        terminal
            .prompt()
            .miss()
            .has("V", value)
            .says("Renewed cache");
        terminal
    }

    /// After `edit`, the open shell evaluates once and `V` is `value`; then all is calm.
    #[track_caller]
    pub fn notices(&self, terminal: &mut Terminal, edit: &str, value: &str) {
        self.edit(edit);
        terminal
            .prompt()
            .miss()
            .has("V", value)
            .lacks("NIX_DIRENV_DID_FALLBACK");
        terminal.prompt().quiet();
        self.load().hit().has("V", value);
    }

    /// After `edit`, neither the open shell nor a new one starts Nix.
    #[track_caller]
    pub fn ignores(&self, terminal: &mut Terminal, edit: &str) {
        self.edit(edit);
        terminal.prompt().hit();
        self.load().hit();
    }
}
