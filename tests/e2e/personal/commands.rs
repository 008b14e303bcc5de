//! `export_command`.

use crate::sandbox::{Sandbox, which};

#[test]
fn functions_and_aliases_become_commands_in_every_shell() {
    let user = Sandbox::named("it's a $dir ü");
    user.module("m", "alias say='printf \"<%s>\"'\nexport_command say");
    user.envrc(
        r#"strict_env
        use module m
        my-task() { printf '[%s]' "$@" "$(cat)" "${PWD##*/}"; false; return 4; }
        export_command my-task"#,
    );
    for shell in ["sh", "zsh", "fish"] {
        let code = format!(
            "{} -c \"say a 'b c'; echo in | my-task '' x\"",
            which(shell).display()
        );
        let run = user.cd("sub").exec(&code);
        assert_eq!(
            (run.code, &*run.stdout),
            (Some(4), "<a><b c>[][x][in][sub]"),
            "{run:?}"
        );
    }
}

#[test]
fn a_command_keeps_its_helpers_and_variables_but_nothing_else() {
    let user = Sandbox::new();
    user.envrc(
        r#"unrelated=1
        list=(a 'b c')
        export LIVE=old
        dev() { "dev_$1"; }
        export_command dev
        word=$'x\'\n$(y)'
        dev_show() { has sh && later "${list[1]}" "$word" "$LIVE"; }
        dev_vars() { declare -p | grep -c '^declare -- unrel[a]ted'; }
        later() { case $1 in +([a-z ])) printf '[%s]' "$@" ;; esac; }"#,
    );
    assert_eq!(user.exec("LIVE=new dev show").ok(), "[b c][x'\n$(y)][new]");
    assert_eq!(user.exec("dev vars").stdout, "0\n");
    user.exec("later").fails_with("not found");
}

#[test]
fn a_command_can_wrap_the_program_of_its_name() {
    let user = Sandbox::new();
    for name in ["a", "b"] {
        user.script(format!("../bin/{name}"), r#"echo "$* ${TOKEN-}""#);
    }
    user.envrc(
        r#"alias a='a --flag' loop='loop x'
        b() { command b wrapped "$@"; }
        down() { if (($1)); then env down $(($1 - 1)); else echo bottom; fi; }
        lazy_var TOKEN 'echo >>runs; echo t' --for b
        export_command a b down loop"#,
    );
    assert_eq!(
        user.exec("a 1; b 2; down 2").ok(),
        "--flag 1 \nwrapped 2 t\nbottom"
    );
    assert_eq!(user.read("runs"), "\n");
    user.exec("loop").fails_with("loop keeps starting itself");
}

#[test]
fn an_unknown_name_is_an_error_and_the_others_still_work() {
    let user = Sandbox::new();
    user.envrc("f() { echo ok; }\nexport_command nope f\nexport STATUS=$?");
    user.load()
        .says("no function or alias 'nope'")
        .has("STATUS", "1");
    assert_eq!(user.exec("f").ok(), "ok");
}
