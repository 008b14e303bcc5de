//! Hooks that were written for `nix develop`, and `.envrc` files that write their own inputs.

mod differential;

use crate::sandbox::{Load, Project};

/// The second load of a shell with this hook. The `.envrc` sets AFTER at its end.
fn load_with_hook(project: &Project, hook: &str) -> Load {
    project.envrc("use nix\nexport AFTER=1");
    project
        .shell(&format!(r#"V = "1"; shellHook = ''{hook}'';"#))
        .load()
        .miss()
        .has("V", "1");
    project.load()
}

#[test]
fn a_hook_may_set_an_exit_trap() {
    let project = Project::nix();
    for hook in ["trap 'touch ran' EXIT", "builtin trap : 0", "trap - EXIT"] {
        load_with_hook(&project, hook)
            .hit()
            .has("V", "1")
            .has("AFTER", "1");
    }
    assert!(!project.dir.join("ran").exists());
}

#[test]
fn the_envrcs_own_trap_outlasts_the_hook() {
    let project = Project::nix();
    project.envrc("trap 'export TRAPPED=1; __dump_at_exit' EXIT\nuse nix");
    project
        .shell(r#"shellHook = "trap : EXIT";"#)
        .load()
        .miss()
        .has("TRAPPED", "1");
}

#[test]
fn a_daemon_that_a_hook_starts_holds_up_nothing() {
    let project = Project::nix();
    let hook = r#"
        serve() { while [ -e "$ROOT/daemon" ]; do sleep 0.1; done; }
        export -f serve
        serve &>/dev/null &
        (serve) &>/dev/null &
        bash -c serve &>/dev/null &
        exec bash -c serve &>/dev/null &"#;
    project.write("../daemon", "");
    load_with_hook(&project, hook).hit().has("AFTER", "1");
}

#[test]
fn a_hook_that_would_end_bash_is_stopped_and_named() {
    let project = Project::nix();
    project.write("sourced.sh", "exec bash");
    for (code, named) in [
        ("exec zsh", "exec zsh"),
        ("A=1 exec \"$BASH\" -i", " -i"),
        ("builtin exec bash", "exec bash"),
        (". ./sourced.sh", "exec bash"),
        ("stop() { while :; do exit 3; done; }; stop", "exit 3"),
    ] {
        let load = load_with_hook(
            &project,
            &format!("export BEFORE=$TEMP; {code}; export LATER=1"),
        );
        load.says("shellHook was stopped")
            .says(named)
            .has("AFTER", "1")
            .lacks("LATER");
        assert!(!std::path::Path::new(load.var("BEFORE")).exists());
    }
    load_with_hook(&project, "set -u; echo $UNSET")
        .says("shellHook failed")
        .has("V", "1");
}

#[test]
fn harmless_uses_of_exec_and_exit_work_as_ever() {
    let hook =
        r#"exec 9>file; echo a >&9; (exit 4); export A=$?$(exec cat file)$(echo 'echo b' | bash)"#;
    load_with_hook(&Project::nix(), hook).hit().has("A", "4ab");
}

#[test]
fn a_hook_that_loads_the_project_again_does_not_recurse() {
    let project = Project::nix();
    let load = load_with_hook(
        &project,
        "echo >>../runs; export INNER=$(direnv exec . printenv V)",
    );
    load.says("shellHook loads this project again")
        .has("INNER", "1")
        .lacks("_NIXKEEP_HOOKS");
    assert_eq!(project.read("../runs"), "\n\n");
}

#[test]
fn an_envrc_that_rewrites_an_input_lets_two_terminals_go_quiet() {
    for first_line in [
        "echo 1 >made.nix",
        "echo 1 >made.nix; watch_file made.nix",
        "echo 1 >made.nix; cp shell.nix ../same; cat ../same >shell.nix",
    ] {
        let project = Project::nix();
        project
            .shell("V = import ./made.nix;")
            .envrc(&format!("{first_line}\nuse nix"));
        let mut terminals = [project.terminal(), project.terminal()];
        for _ in 0..2 {
            for terminal in &mut terminals {
                terminal.prompt().has("V", "1");
            }
        }
        for terminal in &mut terminals {
            terminal.prompt().quiet();
        }
        assert_eq!(project.evaluations(), 1, "{first_line}");
    }
}
