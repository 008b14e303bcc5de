//! A real interactive shell in a real terminal.

use super::{Run, Sandbox, eventually, which};

pub struct Tmux<'a> {
    user: &'a Sandbox,
    /// Names this window's own server. The server of an earlier window may still be ending.
    id: u32,
}

impl<'a> Tmux<'a> {
    /// Starts `shell` in the sandbox's top folder, in a window that is `columns` wide.
    pub fn start(user: &'a Sandbox, shell: &str, columns: usize) -> Self {
        which("tmux");
        which(shell);
        user.write(
            user.home(".zshenv"),
            "[[ -z $ZSH_MODULES ]] || module_path=($ZSH_MODULES)",
        );
        // Without this, zsh greets a new user with a menu.
        user.sh("touch ~/.zshrc").ok();
        // Without this, fish starts a job that reads every man page.
        user.write(
            user.home(".local/share/fish/generated_completions/.keep"),
            "",
        );
        let id = fastrand::u32(..);
        let tmux = Self { user, id };
        tmux.run(&format!(
            "new-session -d -x {columns} -y 50 -c \"$ROOT\" 'exec {shell} -i'"
        ));
        tmux
    }

    /// Starts `shell` with direnv's hook and nixkeep's completions.
    pub fn with_direnv(user: &'a Sandbox, shell: &str, columns: usize) -> Self {
        user.write(
            user.home(".bashrc"),
            "eval \"$(direnv hook bash)\"; source <(nixkeep completions bash)",
        );
        user.write(
            user.home(".zshrc"),
            "eval \"$(direnv hook zsh)\"; autoload compinit; compinit -u; source <(nixkeep completions zsh)",
        );
        user.write(
            user.home(".config/fish/config.fish"),
            "direnv hook fish | source; nixkeep completions fish | source",
        );
        Self::start(user, shell, columns)
    }

    fn try_run(&self, arguments: &str) -> Run {
        let id = self.id;
        let command = format!("tmux -u -f /dev/null -S \"$ROOT/tmux-{id}\" {arguments}");
        self.user.sh(&command)
    }

    /// Runs a tmux command.
    pub fn run(&self, arguments: &str) -> String {
        self.try_run(arguments).ok()
    }

    /// What the window shows. A line that the terminal has wrapped is in one piece.
    pub fn screen(&self) -> String {
        self.run("capture-pane -p -J")
    }

    /// Waits until the window shows `text`, and returns all that it shows.
    #[track_caller]
    pub fn expect(&self, text: &str) -> String {
        eventually(&format!("the screen shows {text:?}"), || {
            self.screen().contains(text)
        });
        self.screen()
    }

    /// Types `text` as it is.
    pub fn write(&self, text: &str) {
        self.run(&format!(
            "send-keys -l -- '{}'",
            text.replace('\'', "'\\''")
        ));
    }

    /// Presses `keys`, as tmux names them, and waits for the text `expected`.
    #[track_caller]
    pub fn press(&self, keys: &str, expected: &str) -> String {
        self.run(&format!("send-keys {keys}"));
        self.expect(expected)
    }

    /// Types a command, and waits for the text `expected`.
    #[track_caller]
    pub fn enter(&self, line: &str, expected: &str) -> String {
        self.press(&format!("'{line}' Enter"), expected)
    }
}

impl Drop for Tmux<'_> {
    #[allow(clippy::print_stderr)]
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.try_run("capture-pane -p -J").stdout);
        }
        self.try_run("kill-server");
    }
}
