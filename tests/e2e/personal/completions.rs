//! Tab completion of module names, in a real terminal.

use crate::sandbox::{Sandbox, eventually, which};

/// Presses Tab on module names in an interactive `shell` that has run `setup`.
fn completes(shell: &str, setup: &str) {
    which(shell);
    let user = Sandbox::new();
    user.module("workplace", "the first")
        .module("@private", "the second");
    user.write(user.home(".zshrc"), "");
    user.write(
        user.home(".zshenv"),
        "[[ -z $ZSH_MODULES ]] || module_path=($ZSH_MODULES)",
    );
    // Without this, fish starts a job that reads every man page.
    user.write(
        user.home(".local/share/fish/generated_completions/.keep"),
        "",
    );
    user.write("setup", setup);
    let tmux = Tmux(&user);
    tmux.run(&format!("new-session -d -x 100 -y 50 'exec {shell} -i'"));
    tmux.types("'source ./setup; echo set\\ up' Enter", "set up");
    tmux.types("'nixkeep module show workp' Tab Enter", "the first");
    tmux.types("'nixkeep module show @pr' Tab Enter", "the second");
    tmux.types(
        "'nixkeep module remove @private workp' Tab",
        "@private workplace",
    );
}

struct Tmux<'a>(&'a Sandbox);

impl Tmux<'_> {
    fn run(&self, arguments: &str) -> String {
        let command = format!("tmux -f /dev/null -S \"$ROOT/tmux\" {arguments}");
        self.0.sh(&command).ok()
    }

    fn types(&self, keys: &str, expected: &str) {
        self.run(&format!("send-keys {keys}"));
        let is_shown = || self.run("capture-pane -p").contains(expected);
        eventually(&format!("the screen shows {expected:?}"), is_shown);
    }
}

impl Drop for Tmux<'_> {
    fn drop(&mut self) {
        self.run("kill-server");
    }
}

#[test]
fn bash_offers_module_names() {
    completes("bash", "source <(nixkeep completions bash)");
}

#[test]
fn zsh_offers_module_names() {
    completes(
        "zsh",
        "autoload compinit; compinit -u; source <(nixkeep completions zsh)",
    );
}

#[test]
fn fish_offers_module_names() {
    completes("fish", "nixkeep completions fish | source");
}
