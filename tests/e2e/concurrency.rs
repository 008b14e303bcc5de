//! Many loads at once, and loads that are cut short.

use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};

use crate::sandbox::{Project, Sandbox, eventually};

/// A load in a process group of its own, as a terminal would start it.
fn start(user: &Sandbox) -> Child {
    let mut command = user.command("direnv");
    command
        .args(["export", "json"])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn()
        .unwrap()
}

fn signal(user: &Sandbox, mut load: Child, name: &str) {
    user.sh(&format!("kill -{name} -- -{}", load.id()));
    load.wait().unwrap();
}

#[test]
fn eight_cold_loads_share_one_evaluation() {
    Project::both(|project| {
        project.shell(r#"V = "1";"#).close_gate();
        let load = r#"direnv exec . sh -c 'echo $V' >../out.$i 2>../err.$i"#;
        let mut all = project
            .command("bash")
            .args([
                "-c",
                &format!("for i in 1 2 3 4 5 6 7 8; do {load} & done; wait"),
            ])
            .spawn()
            .unwrap();
        eventually("seven say that they wait", || {
            project
                .sh("grep -l 'waiting for' ../err.* | wc -l")
                .stdout
                .trim()
                == "7"
        });
        project.open_gate();
        all.wait().unwrap();
        assert_eq!(project.sh("cat ../out.*").stdout, "1\n".repeat(8));
        assert_eq!(project.evaluations(), 1);
    });
}

#[test]
fn a_hit_does_not_wait_for_an_evaluation() {
    let project = Project::nix();
    project
        .shell(r#"V = builtins.getEnv "WHO";"#)
        .with("WHO", "a")
        .load()
        .miss();
    let mut slow = start(&project.close_gate().with("WHO", "b"));
    eventually("it evaluates", || project.evaluations() == 2);
    eventually("it observes", || project.observed_evaluations() == 2);
    project.with("WHO", "a").load().hit().has("V", "a");
    project.open_gate();
    slow.wait().unwrap();
    project.with("WHO", "b").load().hit().has("V", "b");
}

#[test]
fn a_hook_may_call_direnv_or_start_a_daemon() {
    let project = Project::nix();
    let hook = r#"
        [ -n "$INNER" ] || export V=$(INNER=1 direnv exec . sh -c 'echo inner')
        (while [ -e "$ROOT/daemon" ]; do sleep 0.1; done) </dev/null >/dev/null 2>&1 3>&- &"#;
    project
        .write("../daemon", "")
        .shell(&format!("shellHook = ''{hook}'';"))
        .load()
        .miss()
        .has("V", "inner");
    project
        .shell(r#"V = "2";"#)
        .load()
        .miss()
        .has("V", "2")
        .never_says("waiting");
}

#[test]
fn ctrl_c_stops_nix() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).load().miss();
    project.shell(
        r#"slow = pkgs.runCommand "slow" { } "echo $$ >${toString ../builder}; exec sleep 600";"#,
    );
    let load = start(&project);
    eventually("the build runs", || {
        project.sh("test -s ../builder").code == Some(0)
    });
    signal(&project, load, "INT");
    eventually("the builder is gone", || {
        !project
            .sh("ps -o stat= -p $(cat ../builder)")
            .stdout
            .contains(['S', 'R'])
    });
    project
        .shell(r#"V = "1";"#)
        .load()
        .no_evaluation()
        .has("V", "1");
}

#[test]
fn after_ctrl_c_nothing_is_printed_and_a_reload_brings_the_shell() {
    let project = Project::nix();
    project.shell(
        r#"V = "1"; slow = pkgs.runCommand "slow" { } "mkdir ${toString ../started} && sleep 600; touch $out";"#,
    );
    let mut load = project.command("direnv");
    load.args(["export", "json"]).process_group(0);
    let load = load.stderr(Stdio::piped()).spawn().unwrap();
    eventually("the build runs", || project.root.join("started").exists());
    project.sh(&format!("kill -INT -- -{}", load.id())).ok();
    let said = String::from_utf8(load.wait_with_output().unwrap().stderr).unwrap();
    assert!(
        said.contains("evaluating") && !said.contains("interrupted"),
        "{said}"
    );
    project.sh("direnv reload").ok();
    project.load().miss().has("V", "1");
}

#[test]
fn after_a_kill_at_any_point_the_next_load_is_right_and_tidy() {
    let project = Project::flake();
    project
        .write("v", "0")
        .shell("V = builtins.readFile ./v;")
        .load()
        .miss();
    let wrapper = project.read("../bin/nix");
    // Before and after each of the two runs of Nix.
    for (round, (command, first)) in [
        ("print-dev-env", ":"),
        ("print-dev-env", r#"real "$@""#),
        ("build", ":"),
        ("build", r#"real "$@""#),
    ]
    .into_iter()
    .enumerate()
    {
        let kill = format!(
            "if [ $1 = {command} ] && rm \"$ROOT/armed\" 2>/dev/null; then {first}; kill -9 0; fi\ncase"
        );
        project
            .script("../bin/nix", wrapper.replacen("case", &kill, 1))
            .write("../armed", "")
            .write("v", format!("killed {round}"));
        assert!(!start(&project).wait().unwrap().success());
        assert_ne!(project.find(".direnv -name 'tmp-*'").len(), 0);

        if round % 2 == 0 {
            project
                .write("v", format!("{round}."))
                .load()
                .miss()
                .has("V", &format!("{round}."));
        }
        eventually(
            "the last good shell is whole, and all else is cleared",
            || {
                project.write("v", "0").load().hit().has("V", "0");
                project.find(".direnv -name 'tmp-*'").is_empty()
            },
        );
        assert_eq!(
            project.find(".direnv -name 'gen-*'").len(),
            project.generations()
        );
    }
}

#[test]
fn a_collection_during_a_miss_takes_nothing_that_is_committed() {
    let project = Project::flake();
    project.shell("packages = [ pkgs.hello ];");
    project.around_evaluation(
        r#"real "$@" || exit; rm "$ROOT/nix/around"; nix-store --gc >/dev/null 2>&1; exit 0"#,
    );
    project.load().says("Renewed cache");
    assert_eq!(project.sh("find -L .direnv -type l").ok(), "");
    project.sh("rm -r ../nixpkgs").ok();
    assert_eq!(project.collect_garbage().exec("hello").ok(), "hello 2.12");
    project
        .shell("packages = [ pkgs.jq ];")
        .load()
        .miss()
        .says("Renewed cache");
}
