//! Lazy variables in typed lines.

use super::{Window, by_shell, in_every_shell};
use crate::sandbox::Sandbox;

fn project() -> Sandbox {
    let user = Sandbox::new();
    user.token_printer("show").write("../runs", "").envrc(
        r#"lazy_var TOKEN 'echo >>"$ROOT/runs"; echo "hunter$((1 + 1)) *"'
        lazy_var BROKEN 'exit 3' --for show-all
        lazy_var ASKED 'read -rsp "Password: " word; echo "<$word>"'"#,
    );
    user
}

#[test]
fn a_line_that_names_the_variable_gets_it_and_nothing_else_does() {
    in_every_shell(|shell| {
        let user = project();
        let runs = || user.read("../runs").len();
        let window = Window::activated(&user, shell, "export TOKEN_2=other");
        window.go("cd project");
        window.prints("echo TOKEN $TOKEN_2; show", "TOKEN other\nunset");
        window.start_line("echo $TOKEN");
        window.0.run("send-keys Tab C-u");
        window.end_line();
        assert_eq!(runs(), 0);

        window.prints("echo \"$TOKEN\"", "hunter2 *");
        window.prints("sh -c 'echo \"${TOKEN}\"' | cat", "hunter2 *");
        window.prints("show", "unset");
        assert_eq!(runs(), 1);

        window
            .go("cd ..")
            .prints("sh -c 'echo ${TOKEN-gone}'", "gone");
        window.prints("set | grep -c 'hunter[2]'", "0");
        assert_eq!(user.files_with("hunter2"), "");
        assert_eq!(runs(), 1);
    });
}

#[test]
fn the_users_own_value_is_only_hidden_and_one_that_they_assign_wins() {
    in_every_shell(|shell| {
        let user = project().with("TOKEN", "own");
        let window = Window::activated(&user, shell, "");
        window
            .go("cd project")
            .prints("echo \"$TOKEN\"", "hunter2 *");
        window.prints("show", "own");
        window
            .go("echo \"$TOKEN\"; cd ..")
            .prints("show; echo $TOKEN", "own\nown");
        window.go("cd project").go("export TOKEN=typed");
        window.prints("echo $TOKEN", "typed");
    });
}

#[test]
fn a_command_can_ask_at_the_terminal_and_a_failure_is_named() {
    in_every_shell(|shell| {
        let user = project();
        let window = Window::activated(&user, shell, "");
        window.go("cd project").start_line("echo got $ASKED");
        window.0.press("Enter", "Password:");
        window.0.write("abc");
        assert!(window.end_line().ends_with("got <abc>"));

        let said = window.run("sh -c 'echo ${BROKEN-unset}'; true $PWD");
        assert_eq!(said.matches("cannot get BROKEN").count(), 1, "{said}");
        assert!(said.ends_with("unset"), "{said}");
    });
}

#[test]
fn a_subshell_or_a_here_document_may_name_it() {
    in_every_shell(|shell| {
        let user = project();
        let window = Window::activated(&user, shell, "");
        window.go("cd project");
        let subshell = "(echo \"$TOKEN\")";
        let line = by_shell(shell, subshell, subshell, "begin; echo $TOKEN; end | cat");
        window.prints(line, "hunter2 *").prints(line, "hunter2 *");
        if shell != "fish" {
            assert!(window.run("cat <<END\n$TOKEN\nEND").ends_with("hunter2 *"));
        }
    });
}

#[test]
fn bash_sees_a_line_that_stays_out_of_the_history_and_keeps_the_users_trap() {
    let user = project();
    let own = "HISTCONTROL=ignoreboth; trap ': \"${last:=$BASH_COMMAND}\" \"$_\"' DEBUG";
    let window = Window::activated(&user, "bash", own);
    window
        .go("cd project")
        .prints(" echo \"$TOKEN\"", "hunter2 *");
    window
        .prints("echo \"$TOKEN\"", "hunter2 *")
        .prints(" show", "unset");
    window.prints("unset last; echo $last", "echo $last");
    window.prints("true word; echo $_; false; echo $?", "word\n1");
}

#[test]
fn a_value_outlasts_a_reload_for_nothing_but_not_one_that_the_user_asks_for() {
    in_every_shell(|shell| {
        let user = Sandbox::new();
        user.write("secret", "old")
            .envrc("watch_file watched\nlazy_var TOKEN 'cat secret'");
        user.age(".envrc");
        let window = Window::activated(&user, shell, "");
        window.go("cd project").prints("echo $TOKEN", "old");
        assert!(
            window
                .run("echo new >secret; touch watched")
                .contains("loading")
        );
        window.prints("echo $TOKEN", "old");
        window.go("direnv reload").prints("echo $TOKEN", "new");
    });
}
