//! `lazy_var` and `nixkeep var`.

use crate::sandbox::{Sandbox, which};

#[test]
fn only_the_program_gets_the_value_and_only_when_it_starts() {
    let user = Sandbox::named("it's a $dir ü");
    user.token_printer("show")
        .token_printer("other")
        .write("half", "hunter");
    user.envrc("strict_env\nlazy_var TOKEN 'echo >>runs; echo $(cat half)2' --for show");
    let mut terminal = user.cd("sub").terminal();
    terminal.prompt().lacks("TOKEN");
    assert_eq!(
        terminal.sh("nixkeep var list; other").ok(),
        "TOKEN  show\nunset"
    );
    assert!(!user.dir.join("runs").exists());
    for shell in ["sh", "zsh", "fish"] {
        assert_eq!(
            terminal
                .sh(&format!("{} -c show", which(shell).display()))
                .ok(),
            "hunter2"
        );
    }
    assert_eq!(terminal.sh("nixkeep var get TOKEN").ok(), "hunter2");
    assert_eq!(user.read("runs").len(), 4);
    assert_eq!(user.files_with("hunter2"), "");
    terminal.sh("nixkeep var get NOPE").fails_with("NOPE");
    assert_eq!(user.sh("nixkeep var get TOKEN").ok(), "hunter2");
}

#[test]
fn arguments_input_status_and_odd_values_pass_through() {
    let user = Sandbox::new();
    user.script(
        "tools/my tool",
        r#"printf '[%s]' "$@" "$(cat)" "${TOKEN@Q}" "$B"; exit 9"#,
    );
    user.envrc(
        r#"lazy_var TOKEN 'cat; printf "a\n\377\n\n"' --for 'my tool'
        lazy_var B 'yes "${TOKEN-alone}" | head -1' --for 'my tool'
        PATH_add tools"#,
    );
    let run = user.exec("echo in | 'my tool' '' 'a $b' -- --help");
    let expected = r"[][a $b][--][--help][in][$'a\n\377'][alone]";
    assert_eq!((run.code, &*run.stdout), (Some(9), expected), "{run:?}");
}

#[test]
fn a_failing_command_stops_the_program_and_names_the_variable() {
    let user = Sandbox::new();
    user.token_printer("show");
    for command in [
        "echo part; exit 3",
        "nope",
        "false | cat",
        r#"printf "a\0b""#,
    ] {
        user.envrc(&format!("lazy_var TOKEN '{command}' --for show"));
        assert_eq!(user.exec("show").fails_with("cannot get TOKEN").stdout, "");
    }
    let run = user
        .envrc("lazy_var TOKEN 'touch ran' --for absent")
        .exec("absent");
    assert_eq!(run.fails_with("absent: command not found").code, Some(127));
    assert!(!user.dir.join("ran").exists());
}

#[test]
fn a_later_definition_replaces_an_earlier_one() {
    let user = Sandbox::new();
    user.token_printer("a")
        .token_printer("b")
        .module("m", "lazy_var TOKEN 'echo 1' --for a b");
    user.envrc("use module m\nn=2\nget() { echo $n; }\nlazy_var TOKEN get --for a\nn=3");
    assert_eq!(user.exec("a; b").ok(), "2\nunset");
    let json = user.exec("nixkeep var list --json | tr -d ' \n'").ok();
    assert_eq!(json, r#"[{"name":"TOKEN","programs":["a"]}]"#);
}

#[test]
fn a_command_may_use_the_program_that_it_serves() {
    let user = Sandbox::new();
    user.script("../bin/cloud", r#"echo "$1(${A-}${B-})""#);
    user.envrc("lazy_var A 'cloud a' --for cloud\nlazy_var B 'cloud b' --for cloud");
    assert_eq!(user.exec("cloud go").ok(), "go(a()b(a()))");
}

#[test]
fn mistakes_are_explained() {
    let user = Sandbox::new();
    for (args, complaint) in [
        ("", "usage: lazy_var"),
        ("1X true --for a", "\"1X\" is not a variable's name"),
        ("X op read y --for a", "X needs one quoted command"),
        ("X '' --for a", "the command for X is empty"),
        ("X true --for", "X needs a program"),
        ("X true --for ../a", "\"../a\" is not the name of a command"),
    ] {
        let load = user
            .envrc(&format!("lazy_var {args}\nexport STATUS=$?"))
            .load();
        load.says(complaint)
            .has("STATUS", "1")
            .lacks("NIXKEEP_DEFINITIONS");
    }
    user.with("NIXKEEP_DEFINITIONS", "9:x")
        .sh("nixkeep var list")
        .fails_with("direnv reload");
}

#[test]
fn wrappers_live_outside_the_project_and_come_back() {
    let user = Sandbox::new();
    user.token_printer("show")
        .envrc("lazy_var TOKEN 'echo t' --for show");
    let mut terminal = user.terminal();
    terminal.prompt();
    terminal.prompt().quiet();
    assert_eq!(user.sh("ls -A").ok(), ".envrc");
    user.sh("rm -r ~/.local/state/nixkeep").ok();
    terminal.prompt();
    assert_eq!(terminal.sh("show").ok(), "t");
    let scrubbed = terminal.sh("env -i PATH=\"$PATH\" show");
    assert!(
        scrubbed
            .stderr
            .contains("NIXKEEP_DEFINITIONS was not passed on"),
        "{scrubbed:?}"
    );
    assert_eq!(scrubbed.ok(), "unset");
}

#[test]
fn a_subcommand_can_be_the_only_one_that_gets_the_value() {
    let user = Sandbox::new();
    user.token_printer("docker").token_printer("gh").envrc(
        "lazy_var TOKEN 'echo >>runs; echo t' --for 'docker push' 'gh pr create' 'gh api /user'",
    );
    let fetching = [
        "docker push",
        "docker push image",
        "docker --context other -D --log-level=info push image",
        "gh pr -R a/b create",
        "gh api /user",
    ];
    for command in fetching {
        assert_eq!(user.exec(command).ok(), "t", "{command}");
    }
    for command in [
        "docker",
        "docker pushed",
        "docker run push",
        "docker --tls=1 run push",
        "gh pr",
        "gh pr list",
    ] {
        assert_eq!(user.exec(command).ok(), "unset", "{command}");
    }
    assert_eq!(user.read("runs").len(), fetching.len());
    user.exec("'docker push'").fails_with("not found");
    assert_eq!(
        user.exec("nixkeep var list").ok(),
        "TOKEN  'docker push' 'gh api /user' 'gh pr create'"
    );
}

#[test]
fn a_wrapper_passes_on_the_dynamic_loaders_variables_and_odd_ones() {
    let user = Sandbox::new();
    user.envrc("lazy_var TOKEN true --for printenv\nexport LD_LIBRARY_PATH=/libs");
    let run =
        user.exec("env a.b=odd printenv LD_LIBRARY_PATH a.b; printenv | grep -c ^_NIXKEEP_LD");
    assert_eq!(run.stdout, "/libs\nodd\n0\n");
}
