//! What `.envrc` files written for nix-direnv count on.

use std::fs;

use crate::sandbox::{NIXKEEP, Project, REPOSITORY, Sandbox, which};

#[test]
fn a_touch_or_a_reload_forces_exactly_one_evaluation() {
    Project::both(|project| {
        let terminal = &mut project.open(r#"V = "1";"#, "1");
        for command in [
            &format!("touch {}", project.entry()),
            "touch .envrc",
            "direnv reload",
        ] {
            terminal.sh(command).ok();
            terminal.prompt().miss().says("was touched");
            terminal.prompt().quiet();
            project.load().hit();
        }
        for command in [
            "mkdir -p a/b && cd a/b && nix-direnv-reload",
            "cd a && nixkeep reload",
        ] {
            let before = project.evaluations();
            terminal.sh(command).ok();
            assert!(terminal.prompt().hit().reloaded);
            assert_eq!(project.evaluations(), before + 1);
        }
        assert_eq!(project.generations(), 1);
    });
}

#[test]
fn the_usual_guard_does_not_load_nix_direnv() {
    let project = Project::nix();
    let guard = |version: &str| {
        format!(
            "if ! has nix_direnv_version || ! nix_direnv_version {version}; then export FETCHED=1; fi"
        )
    };
    for version in ["2.3.0", "3.0.6", "3.2.0", "3.2"] {
        project.envrc(&guard(version)).load().lacks("FETCHED");
    }
    project
        .envrc(&guard("3.10.0"))
        .load()
        .has("FETCHED", "1")
        .says("stands in for 3.2.0");
}

#[test]
fn manual_mode_waits_for_a_reload() {
    let project = Project::nix();
    project
        .shell(r#"V = "1";"#)
        .envrc("nix_direnv_manual_reload\nuse nix");
    let terminal = &mut project.terminal();
    terminal
        .prompt()
        .no_evaluation()
        .lacks("V")
        .says("cache does not exist")
        .says("nix-direnv-reload");
    terminal.sh("nix-direnv-reload").ok();
    terminal.prompt().hit().has("V", "1");

    project.shell(r#"V = "2";"#);
    terminal
        .prompt()
        .no_evaluation()
        .has("V", "1")
        .has("NIXKEEP_STATE", "stale")
        .says("out of date");
    terminal.prompt().quiet();
    terminal.sh("nix-direnv-reload").ok();
    terminal
        .prompt()
        .hit()
        .has("V", "2")
        .has("NIXKEEP_STATE", "fresh");
}

#[test]
fn a_failure_falls_back_on_the_last_good_shell() {
    Project::both(|project| {
        project.envrc(&format!("{} || export FAILED=1", project.line()));
        project
            .shell(r#"V = throw "no way";"#)
            .load()
            .miss()
            .says("no way")
            .has("FAILED", "1")
            .lacks("NIX_DIRENV_DID_FALLBACK");
        project.shell(r#"V = "1";"#).load().miss();
        let load = project
            .shell(r#"V = throw "no way";"#)
            .with("DIRENV_LOG_FORMAT", "")
            .load();
        load.miss()
            .says("no way")
            .says("falling back")
            .never_says("evaluating:");
        load.has("V", "1")
            .has("NIX_DIRENV_DID_FALLBACK", "1")
            .has("NIXKEEP_STATE", "failed")
            .lacks("FAILED");
        project
            .shell(r#"V = "1";"#)
            .load()
            .hit()
            .lacks("NIX_DIRENV_DID_FALLBACK");

        project.envrc(&format!(
            "nix_direnv_disallow_fallback\n{} || export FAILED=1",
            project.line()
        ));
        project
            .shell(r#"V = throw "no way";"#)
            .load()
            .miss()
            .has("FAILED", "1")
            .lacks("V");
        project.sh("nixkeep reload").fails_with("no way");
    });
}

#[test]
fn messages_obey_direnvs_log_settings() {
    let project = Project::nix();
    project
        .shell(r#"V = "1";"#)
        .with("DIRENV_LOG_FORMAT", "<%s>")
        .load()
        .says("<nixkeep: Renewed cache>");
    project.shell(r#"V = builtins.trace "look here" "2";"#);
    project
        .with("DIRENV_LOG_FORMAT", "")
        .load()
        .miss()
        .never_says("nixkeep:")
        .never_says("building")
        .says("trace: look here");
    project.write(
        project.home(".config/direnv/direnv.toml"),
        "[global]\nlog_filter = \"Renewed\"\n",
    );
    project
        .shell(r#"V = "3";"#)
        .load()
        .says("Renewed cache")
        .never_says("evaluating");
}

#[test]
fn direnvs_using_line_shows_once_whoever_prints_it() {
    let project = Project::nix();
    project.shell("").load();
    let count = |envrc: &str, line: &str| project.envrc(envrc).load().stderr.matches(line).count();
    assert_eq!(count("use nix", "direnv: using nix\n"), 1);
    assert_eq!(
        count(
            "strict_env; use_nix() { :; }; use nix; use_x() { :; }; use x",
            "direnv: using "
        ),
        2
    );
    assert_eq!(
        count(
            "log_status() { echo \"mine $*\" >&2; }; use nix",
            "using nix"
        ),
        1
    );
    assert_eq!(count("log_status() { :; }; use nix", "using"), 0);
    assert_eq!(
        count(
            "use_x() { return 7; }; use x; echo \"status $?\" >&2",
            "status 7"
        ),
        1
    );
}

#[test]
fn what_is_missing_is_named_with_what_to_do() {
    let user = Sandbox::new();
    user.envrc("use nix")
        .load()
        .no_evaluation()
        .says("there is no shell.nix or default.nix")
        .says("nixkeep init --nix");
    user.envrc("use flake")
        .load()
        .no_evaluation()
        .says("there is no flake.nix");
    user.commit().flake_nix(r#"V = "1";"#);
    let terminal = &mut user.terminal();
    terminal
        .prompt()
        .no_evaluation()
        .says("run `git add flake.nix`");
    user.sh("git add flake.nix").ok();
    terminal.prompt().miss().has("V", "1");

    user.shell_nix(r#"V = "2";"#)
        .envrc("BASH_VERSION=3.2.57\nuse nix")
        .load()
        .says("install bash 4.4");
    user.sh("mkdir ../few && ln -s $(type -P bash sed tr) ../few")
        .ok();
    user.envrc("PATH=$ROOT/few\nuse nix")
        .load()
        .says("cannot find the nixkeep binary");
    let user = user.with("NIXKEEP_BIN", NIXKEEP);
    user.load()
        .says("cannot find Nix")
        .says("NIX_DIRENV_FALLBACK_NIX");
    user.with("NIX_DIRENV_FALLBACK_NIX", which("nix").to_str().unwrap())
        .load()
        .has("V", "2");
}

#[test]
fn the_shim_can_be_sourced_from_an_envrc() {
    let user = Sandbox::new();
    fs::remove_file(user.home(".config/direnv/lib/nixkeep.sh")).unwrap();
    user.shell_nix(r#"V = "1";"#)
        .envrc(&format!("source '{REPOSITORY}/direnvrc'\nuse nix"));
    user.load().miss().says("Renewed cache");
    user.load().hit().has("V", "1");
}

#[test]
fn sourcing_the_shim_starts_no_process() {
    let user = Sandbox::new();
    // Process ids say too little, so every command that runs is traced, with its subshell level.
    let trace = user.sh(&format!(
        "PS4='+$BASH_SUBSHELL '; PATH=; set -ex; source '{REPOSITORY}/direnvrc'"
    ));
    assert_eq!(trace.code, Some(0), "{trace:?}");
    assert!(
        trace.stderr.lines().count() > 3
            && trace
                .stderr
                .lines()
                .all(|line| line.trim_start_matches('+').starts_with("0 ")),
        "{trace:?}"
    );
}
