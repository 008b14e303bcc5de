//! The aliases and functions of hooks and modules.

use super::{Window, activation, by_shell, in_every_shell, project_with_hook, set_up};
use crate::sandbox::Sandbox;

const STDENV: &str =
    r#"setupHook = "inner() { deeper $1; }; deeper() { echo stdenv $1; }; unused() { :; }";"#;

#[test]
fn a_hooks_aliases_and_functions_come_and_go_and_the_users_own_come_back() {
    let hook = r#"
        alias hi='echo hello' mine='echo hook' top='cd "${TOP}"/.' each='for n in 1 2; do echo $n$word; done; echo'
        export TOP=$PWD
        word=plain
        readonly list=(a 'b c')
        greet() { hi "$word" "${list[1]}" "[$1]" "$(cat)"; return 3; }
        build() { inner "$1"; }
        own() { case $1 in +([a-z])) seq 1 ;; esac; }"#;
    in_every_shell(|shell| {
        let user = project_with_hook(hook, STDENV);
        let own = match shell {
            "fish" => "function own; echo user; end; function inner; echo user; end; set word user",
            _ => "own() { echo user; }; inner() { echo user; }; word=user",
        };
        let own =
            format!("{own}\nalias mine='echo user' \nalias build='echo user'\nalias seq=false");
        let window = Window::activated(&user, shell, &own);
        for _visit in 0..2 {
            window.go("cd project");
            window.prints("hi there; mine; own x", "hello there\nhook\n1");
            let status = by_shell(shell, "$?", "$?", "$status");
            window.prints(
                &format!("echo in | greet 'a $b'; echo {status}"),
                "hello plain b c [a $b] in\n3",
            );
            window.prints("each end", "1plain\n2plain\nend");
            window.prints("build it; inner", "stdenv it\nuser");
            window.lacks("deeper").lacks("unused");
            window.prints("mkdir -p sub; cd sub; top; basename $PWD", "project");

            window.go("cd ..").lacks("hi").lacks("greet");
            window.prints("mine; own; build; echo $word", "user\nuser\nuser\nuser");
        }
    });
}

#[test]
fn in_bash_a_function_is_the_real_thing() {
    let hook = "count=0\nnext() { count=$((count + 1)); cd sub; export MOVED=$(inner $count); }";
    let user = project_with_hook(hook, STDENV);
    user.cd("sub/sub");
    let window = Window::activated(&user, "bash", "");
    window.go("cd project");
    let line = "next; next; type -t next; echo $count $MOVED ${PWD#$ROOT}";
    window.prints(line, "function\n2 stdenv 2 /project/sub/sub");
    window.go("cd $ROOT").prints("echo ${count-gone}", "gone");
}

#[test]
fn names_and_bodies_stay_text() {
    let hook = r#"
        alias ..='cd ..; end; touch "$ROOT/ran"; function x' 'a*b'='echo star'
        alias odd="printf '%s\\n' 'it'\\''s \$(touch ran) \\ é !x' #"
        alias test='echo tested'
        cd() { builtin cd "$@"; }
        my:task.x() { cat <<'END'
}
$(touch ran) `touch ran` (touch ran) '"\
END
        }"#;
    in_every_shell(|shell| {
        let user = project_with_hook(hook, "");
        let window = Window::activated(&user, shell, "");
        let said = window.run("cd project");
        assert_eq!(said.contains("skipped test"), shell == "fish", "{said}");
        assert_eq!(said.contains("skipped cd"), shell != "bash", "{said}");
        window.prints("odd", r"it's $(touch ran) \ é !x");
        window.prints("my:task.x", "}\n$(touch ran) `touch ran` (touch ran) '\"\\");
        window.go("cd $ROOT").lacks("odd");
        assert_eq!(user.sh("find \"$ROOT\" -name ran").ok(), "");
    });
}

#[test]
fn the_aliases_of_a_projects_modules_and_of_module_load_take_turns() {
    in_every_shell(|shell| {
        let user = Sandbox::new();
        user.module("here", "alias v='echo project' only='echo only'")
            .module("always", "alias v='echo loaded'")
            .envrc("use module here");
        let window = Window::activated(&user, shell, "alias v='echo user'");
        let module = |verb: &str| format!("eval \"$(nixkeep module {verb} always)\"");
        window.go(&module("load")).prints("v", "loaded");
        window.go("cd project").prints("v; only", "project\nonly");
        window.go("cd ..").prints("v", "loaded").lacks("only");
        window.go(shell).prints("v", "loaded").go("exit");
        window.go("cd project").go(&module("unload"));
        window.prints("v", "project");
        window.go("cd ..").prints("v", "user");
    });
}

#[test]
fn the_line_may_come_late_or_twice_and_a_nested_shell_has_its_own() {
    in_every_shell(|shell| {
        let user = project_with_hook("hi() { echo hello; }", "");
        set_up(&user, shell, "");
        let window = Window::open(&user, shell);
        window.go("cd project").lacks("hi");
        window.prints(
            "env | grep -c -e ^_NIXKEEP_OFFER -e ^_NIXKEEP_ACTIVATE",
            "0",
        );
        window.go(&activation(shell)).prints("hi", "hello");
        window.go(&activation(shell)).prints("hi", "hello");

        set_up(&user, shell, &activation(shell));
        window.go(shell).prints("hi", "hello");
        window.go("cd ..").lacks("hi").go("exit");
        window.prints("hi", "hello");
        window.go("direnv deny").lacks("hi");
    });
}

#[test]
fn an_exported_command_runs_once_and_a_function_gets_its_lazy_variable() {
    let hook = "say() { command say wrapped \"$@\"; }\ndeploy() { echo $TOKEN; }";
    in_every_shell(|shell| {
        let user = project_with_hook(hook, "");
        user.script("../bin/say", "echo \"$*\"")
            .envrc("use nix\nexport_command say\nlazy_var TOKEN 'echo secret' --for deploy");
        let window = Window::activated(&user, shell, "");
        window.go("cd project");
        window.prints("say x; deploy", "wrapped x\nsecret");
    });
}

#[test]
fn functions_that_are_too_large_are_named_and_the_rest_arrive() {
    let hook = r#"eval "large() { echo $(head -c 90000 /dev/urandom | base64 -w0); }"
        small() { echo fine; }"#;
    let user = project_with_hook(hook, "");
    let window = Window::activated(&user, "bash", "");
    assert!(window.run("cd project").contains("such as large"));
    window.prints("small", "fine").lacks("large");
}

#[test]
fn later_lines_may_take_a_name_back_and_autoloaded_aliases_arrive() {
    let user = Sandbox::new();
    user.flake_nix(r#"shellHook = "alias kept='echo a' dropped='echo b'";"#)
        .module("auto", "alias auto='echo c'")
        .write(user.home(".config/nixkeep/autoload"), "auto")
        .envrc("strict_env\nset -a\nuse flake\nunalias dropped\nalias own_alias=true\nown_task() { :; }")
        .commit()
        .load();
    let window = Window::activated(&user, "zsh", "");
    window.go("cd project").prints("kept; auto", "a\nc");
    window.lacks("dropped").lacks("own_alias").lacks("own_task");
}

#[test]
fn a_hooks_completion_for_bash_leaves_that_of_zsh_alone() {
    let user = project_with_hook("_git() { :; }\n_private() { echo - ; }", "");
    let window = Window::activated(&user, "zsh", "");
    window.go("cd project").prints("_private", "-");
    window.prints("functions _git | grep -c autoload", "1");
}
