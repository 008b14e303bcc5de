//! Background mode.

use crate::sandbox::{Project, Sandbox, eventually};

/// Until no evaluation is running.
fn finish(user: &Sandbox) {
    user.sh("nixkeep log").ok();
}

#[test]
fn a_miss_returns_at_once_and_every_terminal_gets_the_result() {
    Project::both(|project| {
        project
            .shell(r#"V = "1";"#)
            .envrc(&format!("nixkeep_background\n{}", project.line()))
            .close_gate();
        let mut terminals = [project.terminal(), project.terminal()];
        terminals[0]
            .prompt()
            .lacks("V")
            .has("NIXKEEP_STATE", "building")
            .says("in the background")
            .says("no shell until");
        terminals[1]
            .prompt()
            .lacks("V")
            .has("NIXKEEP_STATE", "building");
        terminals[0].prompt().quiet();
        project.open_gate();
        finish(&project);
        for terminal in &mut terminals {
            terminal
                .prompt()
                .hit()
                .has("V", "1")
                .has("NIXKEEP_STATE", "fresh");
            terminal.prompt().quiet();
        }

        project.close_gate();
        project.shell(r#"V = "2";"#);
        terminals[0]
            .prompt()
            .has("V", "1")
            .has("NIXKEEP_STATE", "building")
            .says("using the last shell");
        assert_eq!(
            project.sh("nixkeep status --json").json()["requests"][0]["state"],
            "building"
        );
        project.open_gate();
        finish(&project);
        for terminal in &mut terminals {
            terminal.prompt().hit().has("V", "2");
        }
        assert_eq!(project.evaluations(), 2);
    });
}

#[test]
fn a_newer_edit_supersedes_a_running_evaluation() {
    let project = Project::nix();
    let user = project.with("NIXKEEP_BACKGROUND", "1");
    project.shell(
        r#"slow = pkgs.runCommand "slow" { } "touch ${toString ../started}; exec sleep 600";"#,
    );
    let terminal = &mut user.terminal();
    terminal.prompt();
    eventually("the build runs", || project.root.join("started").exists());
    project.shell(r#"V = "2";"#);
    terminal.prompt().says("evaluating in the background");
    finish(&user);
    terminal
        .prompt()
        .has("V", "2")
        .has("NIXKEEP_STATE", "fresh");
    assert_eq!(project.evaluations(), 2);
}

#[test]
fn a_failure_shows_once_and_is_not_retried_until_something_changes() {
    let project = Project::nix();
    project
        .write("v.nix", r#""1""#)
        .shell("V = import ./v.nix;")
        .load()
        .miss();
    let user = project.with("NIXKEEP_BACKGROUND", "1");
    let terminal = &mut user
        .write("v.nix", r#"throw "no way""#)
        .close_gate()
        .terminal();
    terminal.prompt();
    user.open_gate();
    finish(&user);
    terminal
        .prompt()
        .says("no way")
        .has("NIXKEEP_STATE", "failed")
        .has("V", "1")
        .has("NIX_DIRENV_DID_FALLBACK", "1");
    terminal.prompt().quiet();
    user.load()
        .never_says("no way")
        .has("NIXKEEP_STATE", "failed")
        .has("V", "1");
    assert_eq!(user.evaluations(), 2);

    user.write("v.nix", r#""3""#);
    terminal.prompt().has("NIXKEEP_STATE", "building");
    finish(&user);
    terminal
        .prompt()
        .has("V", "3")
        .has("NIXKEEP_STATE", "fresh");
}

#[test]
fn a_dead_worker_is_noticed() {
    let project = Project::nix();
    let user = project.shell(r#"V = "1";"#).with("NIXKEEP_BACKGROUND", "1");
    user.around_evaluation(r#"rm "$ROOT/nix/around"; echo $PPID >"$ROOT/worker"; exec sleep 600"#);
    let terminal = &mut user.terminal();
    terminal.prompt();
    eventually("the worker can be killed", || {
        user.sh("kill -9 $(cat ../worker)").code == Some(0)
    });
    eventually("a prompt notices", || {
        terminal.prompt().stderr.contains("died")
    });
    finish(&user);
    terminal.prompt().has("V", "1");
}

#[test]
fn the_worker_holds_none_of_the_callers_pipes() {
    let project = Project::nix();
    let user = project
        .shell(r#"V = "1";"#)
        .close_gate()
        .with("NIXKEEP_BACKGROUND", "1");
    assert_eq!(
        user.sh("direnv exec . printenv NIXKEEP_STATE 7>&1 2>/dev/null | cat")
            .ok(),
        "building"
    );
    user.open_gate();
    finish(&user);
}

#[test]
fn scripts_can_insist_on_a_current_shell() {
    let project = Project::nix();
    project
        .shell(r#"V = "1";"#)
        .envrc("nixkeep_background\nuse nix");
    project
        .with("NIXKEEP_BACKGROUND", "0")
        .load()
        .miss()
        .has("V", "1");
    project.shell(r#"V = "2";"#).sh("nixkeep reload").ok();
    project.load().hit().has("V", "2");
}

#[test]
fn manual_mode_warns_however_quiet_direnv_is() {
    let project = Project::nix();
    project.shell("").envrc("nix_direnv_manual_reload\nuse nix");
    let quiet = project.with("DIRENV_LOG_FORMAT", "");
    quiet.load().no_evaluation().says("cache does not exist");
    quiet.sh("nixkeep reload").ok();
    project.shell(r#"V = "2";"#);
    quiet.load().no_evaluation().says("cache is out of date");
}

#[test]
fn the_changed_packages_show_once_when_the_new_shell_arrives() {
    let project = Project::nix();
    project.shell("").load().miss();
    let user = project.with("NIXKEEP_BACKGROUND", "1");
    project.shell("packages = [ pkgs.hello ];").close_gate();
    let terminal = &mut user.terminal();
    terminal.prompt().never_says("+hello");
    user.open_gate();
    finish(&user);
    user.sh("nixkeep status").ok();
    terminal.prompt().no_evaluation().says("+hello 2.12");
    user.load().hit();
}
