//! The commands that show and steer the cache.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

mod develop;

use crate::sandbox::{Project, Sandbox, eventually};

#[test]
fn status_says_exactly_why_and_evaluates_nothing() {
    let project = Project::nix();
    project.write("v", "1").shell(
        r#"V = builtins.readFile ./v + builtins.getEnv "WHO"; shellHook = "echo >>../hooked";"#,
    );
    let inside = project.cd("deep/er");
    let status = inside.sh("nixkeep status");
    assert_eq!(
        (status.code, status.stdout.as_str()),
        (
            Some(1),
            "use nix: not loaded yet\n  run `nixkeep reload` to evaluate its shell now\n"
        )
    );

    project.load().miss();
    assert!(
        inside
            .sh("nixkeep status")
            .ok()
            .starts_with("use nix: fresh\n  1 generation:\n  * built 2")
    );
    let inputs = inside.sh("nixkeep status --inputs").ok();
    assert!(
        [
            "shell.nix",
            "v",
            "the variable WHO",
            "the revision of <nixpkgs>"
        ]
        .iter()
        .all(|it| inputs.contains(&format!("    {it}\n"))),
        "{inputs}"
    );

    project.write("v", "2");
    let status = inside.with("WHO", "me").sh("nixkeep status --json");
    assert_eq!(
        (status.code, &status.json()["fresh"]),
        (Some(1), &json!(false))
    );
    assert_eq!(
        status.json()["requests"][0]["reasons"],
        json!(["v changed", "the variable WHO was set"])
    );
    assert_eq!(
        (project.evaluations(), project.read("../hooked").as_str()),
        (1, "\n")
    );
}

#[test]
fn outside_a_usable_project_the_commands_say_what_to_do() {
    let user = Sandbox::new();
    for command in ["status", "reload", "log", "diff"] {
        user.sh(&format!("nixkeep {command}"))
            .fails_with("nixkeep init");
    }
    user.write(".envrc", "use nix")
        .sh("nixkeep status")
        .fails_with("direnv allow");
    user.envrc("export A=1")
        .sh("nixkeep status")
        .fails_with("no `use flake` or `use nix`");
    user.envrc("use nix")
        .sh("nixkeep log")
        .fails_with("nothing has been evaluated");
    user.sh("nixkeep gc --older-than soon").fails_with("soon");
}

#[test]
fn log_follows_a_running_evaluation() {
    let project = Project::nix();
    let build = "echo first; until [ -e ${toString ../go} ]; do sleep 0.05; done; echo second >&2; touch $out";
    project
        .shell(&format!(
            r#"slow = pkgs.runCommand "slow" {{ }} "{build}";"#
        ))
        .with("NIXKEEP_BACKGROUND", "1")
        .load();
    let mut log = project
        .command("nixkeep")
        .arg("log")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(log.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert!(lines.any(|line| line == "slow> first"));
    project.write("../go", "");
    let rest: Vec<String> = lines.collect();
    assert!(
        rest.contains(&"slow> second".into()) && rest.ends_with(&["nixkeep: Renewed cache".into()]),
        "{rest:?}"
    );
    assert!(log.wait().unwrap().success());
    assert_eq!(
        project.sh("nixkeep log --json").json()["requests"][0]["running"],
        false
    );
}

#[test]
fn diff_names_packages_and_variables() {
    let project = Project::nix();
    project
        .shell(r#"packages = [ (pkgs.mkTool "jq" "1.6") pkgs.hello ]; A = "1"; SAME = "x";"#)
        .load();
    assert!(
        project
            .sh("nixkeep diff")
            .ok()
            .contains("no previous generation")
    );
    project.shell(
        r#"packages = [ pkgs.jq (pkgs.mkTool "rip-grep" "14") ]; A = "2"; B = "3"; SAME = "x";"#,
    );
    project
        .load()
        .says("-hello 2.12, jq 1.6 → 1.7, +rip-grep 14");

    let text = project.sh("nixkeep diff").ok();
    assert!(
        text.contains("    jq 1.6 → 1.7\n")
            && text.contains("A \"1\" → \"2\"\n    +B \"3\"")
            && !text.contains("SAME"),
        "{text}"
    );
    let packages = &project.sh("nixkeep diff --json").json()["requests"][0]["packages"];
    assert_eq!(
        packages[1],
        json!({ "name": "jq", "old": "1.6", "new": "1.7" })
    );
}

#[test]
fn list_and_gc() {
    let user = Sandbox::new();
    user.write(
        user.home(".config/direnv/direnvrc"),
        "direnv_layout_dir() { echo \"$HOME/layouts/${PWD##*/}\"; }",
    );
    let [kept, _, deleted] = ["kept", "old", "deleted"].map(|name| {
        let project = user.cd(name);
        project
            .shell_nix(&format!(r#"packages = [ (pkgs.mkTool "{name}" "1") ];"#))
            .envrc("use nix")
            .load()
            .miss();
        project
    });
    user.write(user.home("layouts/old/mine"), "")
        .sh("find ~/layouts/old -name manifest.json -exec touch -t 202001010000 {} +")
        .ok();
    std::fs::remove_dir_all(deleted.dir).unwrap();

    let projects = user.sh("nixkeep list --json").json()["projects"]
        .as_array()
        .unwrap()
        .clone();
    assert_eq!(
        projects
            .iter()
            .map(|project| &project["exists"])
            .collect::<Vec<_>>(),
        [false, true, true]
    );
    assert!(
        projects[2]["last_used"].as_str().unwrap().starts_with("20")
            && projects[1]["closure_size"].as_u64() > Some(1000)
    );
    assert!(user.sh("nixkeep list").ok().contains("/deleted (deleted)"));

    let tools = || {
        user.collect_garbage()
            .sh("cd ../store; ls -d *-1 | cut -d- -f2 | sort | xargs")
            .ok()
    };
    assert!(
        user.sh("nixkeep gc --dry-run")
            .ok()
            .contains("Would drop the roots of 2 generations")
    );
    assert_eq!(tools(), "deleted kept old");
    let report = user.sh("nixkeep gc --json").json();
    assert!(
        report["dropped"].as_array().unwrap().len() == 2
            && report["collectable_size"].as_u64() > Some(1000)
    );
    assert_eq!(
        user.find("../store -maxdepth 1 -name '*-1'").len(),
        3,
        "gc leaves collecting to Nix"
    );
    assert_eq!(tools(), "kept");
    assert_eq!(user.sh("ls -A ~/layouts/old").ok(), "mine");
    assert!(user.sh("nixkeep gc").ok().starts_with("Nothing to drop"));
    kept.load().hit();
}

#[test]
fn gc_spares_a_running_evaluation() {
    let project = Project::nix();
    let user = project
        .shell(r#"V = "1";"#)
        .close_gate()
        .with("NIXKEEP_BACKGROUND", "1");
    user.load();
    eventually("it evaluates", || user.evaluations() == 1);
    user.sh("nixkeep gc --older-than 0s").ok();
    user.open_gate();
    assert!(user.sh("nixkeep log").ok().ends_with("Renewed cache"));
}

#[test]
fn init_writes_a_project_that_loads_and_overwrites_nothing() {
    let user = Sandbox::new();
    user.sh("nixkeep init --nix && direnv allow").ok();
    assert_eq!(user.exec("hello").ok(), "hello 2.12");
    user.write("shell.nix", "mine").write(".envrc", "mine");
    assert!(
        user.sh("nixkeep init")
            .ok()
            .contains("add the line `use nix`")
    );
    assert_eq!(user.sh("cat .envrc *.nix").ok(), "minemine");

    let flake = user.cd("../flake");
    assert!(
        flake
            .commit()
            .sh("nixkeep init")
            .ok()
            .contains("git add flake.nix")
    );
    assert_eq!(flake.read(".envrc"), "use flake\n");
    flake
        .commit()
        .envrc("use flake . --override-input nixpkgs \"path:$ROOT/nixpkgs\"");
    assert_eq!(flake.exec("hello").ok(), "hello 2.12");
}

#[test]
fn every_command_has_examples_and_minds_closed_pipes_and_no_color() {
    let project = Project::nix();
    project.shell("").load();
    let help = project.sh("nixkeep --help").ok();
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .map_while(|line| line.split_whitespace().next());
    let names: Vec<&str> = listed.filter(|name| *name != "help").collect();
    assert!(names.len() > 12);
    for name in names {
        assert!(
            project
                .sh(&format!("nixkeep {name} --help"))
                .ok()
                .contains("Example"),
            "{name}"
        );
        assert!(
            project
                .sh("nixkeep man")
                .ok()
                .contains(&format!("nixkeep {name}")),
            "{name}"
        );
    }
    for command in [
        "status --inputs",
        "log",
        "diff",
        "list",
        "gc",
        "doctor",
        "direnvrc",
        "man",
        "completions bash",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = project
            .command("nixkeep")
            .args(command.split(' '))
            .stdout(writer)
            .output()
            .unwrap();
        assert_eq!(
            (
                output.status.code(),
                &*String::from_utf8_lossy(&output.stderr)
            ),
            (Some(0), ""),
            "{command}"
        );
    }
    let on_terminal = |user: &Sandbox| {
        user.with("TERM", "xterm")
            .sh("script -qec 'nixkeep status' /dev/null")
            .ok()
    };
    assert!(
        on_terminal(&project).contains("\x1b[32m")
            && !on_terminal(&project.with("NO_COLOR", "1")).contains('\x1b')
    );
}
