//! The completions that a shell's packages ship.

use super::{Window, by_shell, in_every_shell};
use crate::sandbox::Sandbox;

/// Writes, below `share`, completions that offer `word` for `command`. Each has a helper function, as
/// generated ones do.
fn write_completions(user: &Sandbox, share: &str, command: &str, word: &str) {
    let helper = format!("_{command}_words");
    user.write(
        format!("{share}/bash-completion/completions/{command}.bash"),
        format!("{helper}() {{ COMPREPLY=({word}); }}\ncomplete -F {helper} {command}\n"),
    );
    user.write(
        format!("{share}/zsh/site-functions/_{command}"),
        format!(
            "#compdef {command}\n(( $+functions[{helper}] )) ||\n{helper}() {{ compadd {word}; }}\n{helper}\n"
        ),
    );
    user.write(
        format!("{share}/fish/vendor_completions.d/{command}.fish"),
        format!("function {helper}; echo {word}; end\ncomplete -c {command} -f -a '({helper})'\n"),
    );
}

/// A user who has completions of their own for `tool` and `other`, and a project that ships some for
/// `tool` and `fresh`. Returns the user's lines for `shell`.
fn set_up(user: &Sandbox, shell: &str) -> &'static str {
    for command in ["tool", "other", "fresh"] {
        user.script(format!("../bin/{command}"), "echo \"[$*]\"");
    }
    write_completions(user, "../own", "tool", "wown");
    write_completions(user, "../own", "other", "wother");
    write_completions(user, "tool/share", "tool", "wone");
    write_completions(user, "tool/share", "fresh", "wfresh");
    user.write("tool/bin/program", "")
        .shell_nix(r#"packages = [ "${./tool}" ];"#)
        .envrc("use nix")
        .load();
    by_shell(
        shell,
        "for file in \"$ROOT\"/own/bash-completion/completions/*; do source \"$file\"; done",
        "set +u; fpath=($ROOT/own/zsh/site-functions $fpath); compinit -u -d ~/dump; set -u",
        "set -p fish_complete_path $ROOT/own/fish/vendor_completions.d",
    )
}

#[test]
fn completions_arrive_follow_an_upgrade_and_give_way_to_the_users_own() {
    in_every_shell(|shell| {
        let user = Sandbox::new();
        let window = Window::activated(&user, shell, set_up(&user, shell));
        let dumps = || user.sh("ls -li --full-time ~/dump ~/.zcompdump*").stdout;
        let dumps_at_start = dumps();
        window.completes("other w", "[wother]");

        window.go("cd project");
        window
            .completes("tool w", "[wone]")
            .completes("tool w", "[wone]");
        window.completes("fresh w", "[wfresh]");
        window.completes("other w", "[wother]");
        window.go("cd ..");
        window
            .completes("tool w", "[wown]")
            .completes("fresh wfr", "[wfr]");

        window.go("cd project").completes("tool w", "[wone]");
        write_completions(&user, "tool/share", "tool", "wtwo");
        window.go("nixkeep reload").completes("tool w", "[wtwo]");
        window.go("cd ..").completes("tool w", "[wown]");
        window.completes("other w", "[wother]");
        assert_eq!(dumps(), dumps_at_start);
    });
}

#[test]
fn a_shell_that_starts_in_the_project_has_them_at_once_and_loses_them_on_leaving() {
    in_every_shell(|shell| {
        let user = Sandbox::new();
        let window = Window::activated(&user, shell, set_up(&user, shell));
        window.go("cd project").go(shell);
        window.completes("fresh w", "[wfresh]");
        window.go("cd ..").completes("fresh wfr", "[wfr]");
        window.completes("tool w", "[wown]");
    });
}

#[test]
fn zsh_needs_no_compinit_of_the_users() {
    let user = Sandbox::new();
    set_up(&user, "zsh");
    user.write(
        user.home(".zshrc"),
        "PS1='ready> '; eval \"$(direnv hook zsh)\"; eval \"$(nixkeep activate zsh)\"",
    );
    let window = Window::open(&user, "zsh");
    window.go("cd project").completes("fresh w", "[wfresh]");
}
