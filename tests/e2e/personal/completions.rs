//! Tab completion of module names, in a real terminal.

use crate::sandbox::{Sandbox, Tmux};

/// Presses Tab on module names in an interactive `shell` that has run `setup`.
fn completes(shell: &str, setup: &str) {
    let user = Sandbox::new();
    user.module("workplace", "the first")
        .module("@private", "the second");
    user.write("../setup", setup);
    let tmux = Tmux::start(&user, shell, 100);
    tmux.enter("source ./setup; echo set\\ up", "set up");
    tmux.press("'nixkeep module show workp' Tab Enter", "the first");
    tmux.press("'nixkeep module show @pr' Tab Enter", "the second");
    tmux.press(
        "'nixkeep module remove @private workp' Tab",
        "@private workplace",
    );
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
