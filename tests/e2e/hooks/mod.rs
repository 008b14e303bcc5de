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

#[test]
fn a_hook_that_fails_is_named_and_fails_a_strict_load() {
    let project = Project::nix();
    for (code, status) in [
        ("set -e; (exit 5)", 5),
        ("exit 1", 1),
        ("trap 'touch ran' EXIT; set -e; false", 1),
    ] {
        let hook = format!("export BEFORE=1; {code}; export LATER=1");
        let load = load_with_hook(&project, &hook);
        load.says(&format!("status {status}")).has("BEFORE", "1");
        load.has("AFTER", "1").lacks("LATER");
        for envrc in ["strict_env\nuse nix", "strict_env use nix"] {
            project.envrc(envrc).exec("true").fails_with("shellHook");
        }
    }
    assert!(!project.dir.join("ran").exists());
    for hook in ["exit 0", "return 1", "false", "exec zsh"] {
        project.shell(&format!(r#"shellHook = "{hook}";"#));
        project.exec("true").ok();
    }
}

#[test]
fn what_a_hook_starts_has_a_temporary_folder_for_that_long() {
    let project = Project::nix();
    project.script(
        "setup",
        r#"[[ $TMPDIR ]] && touch "$TMPDIR/scratch" && echo "$TMPDIR""#,
    );
    let mut user = project
        .shell(r#"shellHook = "export WAS=$(./setup)";"#)
        .cd(".");
    user.env.remove("TMPDIR");
    let load = user.load();
    load.lacks("TMPDIR");
    assert!(load.var("WAS").contains("/nix-shell."));
    assert!(!std::path::Path::new(load.var("WAS")).exists());
}

#[test]
fn set_a_exports_the_hooks_variables_and_none_of_ours() {
    let project = Project::nix();
    project.write(project.home(".config/nixkeep/modules/mine.sh"), "M=1");
    project.envrc(
        "set -a\nnixkeep_source .\nnix_direnv_disallow_fallback\nuse nix\nuse module mine\nAFTER=1",
    );
    for hook in ["export OWN=1", "OWN=1; eval 'f() { :; }'"] {
        project.shell(&format!(r#"shellHook = "{hook}";"#));
        for load in [project.load(), project.load()] {
            load.has("OWN", "1").has("M", "1").has("AFTER", "1");
            let ours = load.env.keys().filter(|name| name.contains("_nix"));
            assert_eq!(Vec::from_iter(ours), Vec::<&String>::new());
        }
    }
}

#[test]
fn hooks_of_several_lines_use_direnvs_functions_and_name_their_own() {
    let project = Project::nix();
    let setup = r#"setupHook = "called() { :; }; calling() { :; }; replaced() { :; }";"#;
    project.write("watched", "1").shell(&format!(
        r#"{setup} shellHook = "PATH_add tools; watch_file watched; c=call; \${{c}}ed; \${{c}}ing; IFS=:; one() {{ :; }}; alias a=b";"#
    ));
    project.cd("inner").shell_nix(&format!(
        r#"{setup} shellHook = "one; replaced() {{ echo; }}; export SEEN=$(<../watched)";"#
    ));
    project.write("inner/.envrc", "use nix").envrc(
        "use nix\nunset IFS\nsource_env inner\nexport NAMES=\"${_nixkeep_hook_functions[*]}/${_nixkeep_hook_aliases[*]}\"",
    );
    let mut terminal = project.terminal();
    let load = terminal.prompt();
    load.has("NAMES", "one replaced/a").has("SEEN", "1");
    assert!(load.var("PATH").contains("/project/tools:"));
    project.write("watched", "2");
    terminal.prompt().has("SEEN", "2");
}

#[test]
fn a_hook_that_gets_past_the_lookout_costs_only_its_own_variables() {
    let hook = "export OWN=1; trap : DEBUG; exec true";
    let load = load_with_hook(&Project::nix(), hook);
    load.says("loses what it has set").lacks("OWN");
    load.has("V", "1").has("AFTER", "1");
}
