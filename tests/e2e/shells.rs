//! Real interactive shells with direnv's hook, in a real terminal.

use crate::sandbox::{Project, Tmux};

fn story(shell: &str) {
    let project = Project::flake();
    project
        .write("v", "one")
        .shell("V = builtins.readFile ./v; packages = [ pkgs.hello ];");
    let tmux = Tmux::with_direnv(&project, shell, 100);
    tmux.enter("cd project", "Renewed cache");
    tmux.enter("echo in=$V:; hello", "hello 2.12");
    tmux.enter("sleep 1; printf two >v", "v changed");
    tmux.enter("echo in=$V:", "in=two:");
    tmux.enter("cd ..", "unloading");
    tmux.enter("echo \"out=$V:\"", "out=:");
    tmux.run("send-keys 'cd project' Enter");
    tmux.enter("echo back=$V:", "back=two:");
    tmux.run("send-keys 'nixkeep stat' Tab Enter");
    tmux.expect("use flake: fresh");
    assert_eq!(project.evaluations(), 2);
}

#[test]
fn in_bash() {
    story("bash");
}

#[test]
fn in_zsh() {
    story("zsh");
}

#[test]
fn in_fish() {
    story("fish");
}

#[test]
fn progress_shows_while_a_build_runs_and_then_clears() {
    let project = Project::nix();
    let build =
        "echo compiling away; until [ -e ${toString ../go} ]; do sleep 0.05; done; touch $out";
    project.shell(&format!(
        r#"slow = pkgs.runCommand "slow" {{ }} (builtins.trace "a trace" "{build}");"#
    ));
    let tmux = Tmux::with_direnv(&project, "bash", 100);
    assert!(
        tmux.enter("cd project", "slow> compiling away")
            .contains("building, 0/")
    );
    project.write("../go", "");
    let screen = tmux.expect("direnv: export");
    assert!(
        screen.contains("trace: a trace")
            && !screen.contains("compiling")
            && !screen.contains("built"),
        "{screen}"
    );

    project.shell(r#"broken = pkgs.runCommand "broken" { } "echo last words; exit 3";"#);
    let screen = tmux.enter("direnv reload", "falling back");
    assert!(
        screen.contains("exit code 3")
            && screen.contains("last words")
            && !screen.contains("evaluating file"),
        "{screen}"
    );
}
