//! `nixkeep activate`, in real interactive shells.

mod commands;
mod completions;
mod lazy;
mod prompts;

use crate::sandbox::{Sandbox, Tmux, eventually};

const PROMPT: &str = "ready>";

/// Runs `story` for bash, zsh and fish at once.
fn in_every_shell(story: impl Fn(&'static str) + Sync) {
    std::thread::scope(|scope| {
        for shell in ["bash", "zsh", "fish"] {
            let thread = std::thread::Builder::new().name(shell.into());
            let story = &story;
            thread.spawn_scoped(scope, move || story(shell)).unwrap();
        }
    });
}

/// Picks what is for `shell`.
fn by_shell<T>(shell: &str, bash: T, zsh: T, fish: T) -> T {
    match shell {
        "bash" => bash,
        "zsh" => zsh,
        _ => fish,
    }
}

fn activation(shell: &str) -> String {
    match shell {
        "fish" => "nixkeep activate fish | source".into(),
        _ => format!("eval \"$(nixkeep activate {shell})\""),
    }
}

/// Writes the startup file of `shell`: direnv's hook, and then `lines`.
fn set_up(user: &Sandbox, shell: &str, lines: &str) {
    let (file, start) = by_shell(
        shell,
        (
            ".bashrc",
            "set -u; PS1='ready> '; eval \"$(direnv hook bash)\"",
        ),
        (
            ".zshrc",
            "PS1='ready> '; autoload compinit; compinit -u; set -u; eval \"$(direnv hook zsh)\"",
        ),
        (
            ".config/fish/config.fish",
            "set fish_greeting; set fish_autosuggestion_enabled 0\n\
             function fish_prompt; echo 'ready> '; end; direnv hook fish | source",
        ),
    );
    user.write(user.home(file), format!("{start}\n{lines}\n"));
}

/// A terminal that starts in the folder above the project.
struct Window<'a>(Tmux<'a>);

impl<'a> Window<'a> {
    /// The user's `own` lines come before the activation.
    fn activated(user: &'a Sandbox, shell: &str, own: &str) -> Self {
        set_up(user, shell, &format!("{own}\n{}", activation(shell)));
        Self::open(user, shell)
    }

    fn open(user: &'a Sandbox, shell: &str) -> Self {
        let tmux = Tmux::start(user, shell, 200);
        tmux.expect(PROMPT);
        Self(tmux)
    }

    /// Clears the screen, and types `text` without ending the line.
    fn start_line(&self, text: &str) {
        self.0.run("send-keys C-l");
        eventually("the screen is clear", || self.0.screen().trim() == PROMPT);
        self.0.write(text);
    }

    /// Presses Enter, and returns all that is printed before the next prompt.
    fn end_line(&self) -> String {
        self.0.run("send-keys Enter");
        let mut printed = None;
        eventually("the next prompt shows", || {
            let screen = self.0.screen();
            let after_line = screen.trim_end().split_once('\n').map(|(_, rest)| rest);
            printed = after_line
                .and_then(|rest| rest.strip_suffix(PROMPT))
                .map(String::from);
            printed.is_some()
        });
        let printed = printed.unwrap();
        Vec::from_iter(printed.trim().lines().map(str::trim_end)).join("\n")
    }

    fn run(&self, line: &str) -> String {
        self.start_line(line);
        self.end_line()
    }

    #[track_caller]
    fn prints(&self, line: &str, expected: &str) -> &Self {
        assert_eq!(self.run(line), expected, "{line}");
        self
    }

    /// Runs a line at which direnv, but nothing else, may have something to say.
    #[track_caller]
    fn go(&self, line: &str) -> &Self {
        let printed = self.run(line);
        let has_error = |line: &str| line.contains("_nixkeep") && !line.contains("direnv: export");
        assert!(!printed.lines().any(has_error), "{line}: {printed}");
        self
    }

    #[track_caller]
    fn lacks(&self, command: &str) -> &Self {
        self.prints(
            &format!("type {command} >/dev/null 2>&1 || echo none"),
            "none",
        )
    }

    /// Types `text`, a Tab and Enter.
    #[track_caller]
    fn completes(&self, text: &str, expected: &str) -> &Self {
        self.start_line(text);
        self.0.run("send-keys Tab");
        assert_eq!(self.end_line(), expected, "{text}");
        self
    }
}

/// A project that has been evaluated, and whose shell has this `shellHook` and these attributes.
fn project_with_hook(hook: &str, attrs: &str) -> Sandbox {
    let user = Sandbox::new();
    user.write("hook", hook)
        .shell_nix(&format!("shellHook = builtins.readFile ./hook; {attrs}"))
        .envrc("use nix")
        .load();
    user
}
