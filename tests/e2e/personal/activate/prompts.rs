//! What the line does to a prompt.

use super::{Window, activation, by_shell, in_every_shell, project_with_hook, set_up};
use crate::sandbox::Sandbox;

#[test]
fn a_prompt_at_which_nothing_has_changed_does_not_start_nixkeep() {
    in_every_shell(|shell| {
        let user = project_with_hook("hi() { :; }", "");
        user.envrc("use nix\nlazy_var TOKEN true")
            .script("../counting", r#"echo >>"$ROOT/starts"; exec nixkeep "$@""#);
        let count = by_shell(
            shell,
            "_nixkeep_program=",
            "_nixkeep_program=",
            "set _nixkeep_program ",
        );
        set_up(
            &user,
            shell,
            &format!("{}\n{count}$ROOT/counting", activation(shell)),
        );
        let window = Window::open(&user, shell);
        window.go("true").go("cd /");
        assert!(!user.root.join("starts").exists());

        window.go("cd $ROOT/project");
        // A load in the second of an edit is followed by another.
        crate::sandbox::eventually("direnv has settled", || window.run("sleep 1.1").is_empty());
        let starts = user.read("../starts");
        window.go("true").go("").go("cd .");
        assert_eq!(user.read("../starts"), starts);
    });
}

#[test]
fn other_prompt_hooks_still_run_and_see_the_last_status() {
    let hooks = [
        ("bash", "PROMPT_COMMAND+=';seen=$?;'"),
        (
            "bash",
            "PROMPT_COMMAND=('true' \"$PROMPT_COMMAND\" 'seen=$?')",
        ),
        (
            "zsh",
            "note() { seen=$?; }; precmd_functions+=(note); setopt ksh_arrays sh_word_split rc_quotes",
        ),
        (
            "fish",
            "function note --on-event fish_prompt; set -g seen $status; end",
        ),
    ];
    for (shell, hook) in hooks {
        let user = Sandbox::new();
        user.module("m", "alias hi=\"echo 'it''s'\"")
            .envrc("use module m");
        let window = Window::activated(&user, shell, hook);
        window.go("cd project; sh -c 'exit 7'");
        window.prints("echo $seen; hi", "7\nits");
    }
}

#[test]
fn on_a_terminal_it_says_where_the_line_goes() {
    let run = Sandbox::new().sh("script -qec 'nixkeep activate zsh' /dev/null");
    assert!(run.stdout.contains("~/.zshrc"), "{run:?}");
    assert!(run.stdout.contains(&activation("zsh")), "{run:?}");
}
