//! Never a needless evaluation.

mod lock_file;

use crate::sandbox::Project;

#[test]
fn going_back_to_a_branch() {
    Project::both(|project| {
        let terminal = &mut project.open(r#"V = "main"; packages = [ pkgs.hello ];"#, "main");
        project.commit().sh("git checkout -qb other").ok();
        project.shell(r#"V = "other";"#).commit();
        terminal.prompt().miss();
        project.collect_garbage();
        for branch in ["main", "other", "main"] {
            project.sh(&format!("git checkout -q {branch}")).ok();
            terminal.prompt().hit().has("V", branch);
        }
        assert_eq!(terminal.sh("hello").ok(), "hello 2.12");
    });
}

#[test]
fn the_most_recently_used_generations_are_kept() {
    let project = Project::nix();
    project.shell("V = builtins.readFile ./v;");
    let load = |value: &str| project.write("v", value).load();
    for value in ["1", "2", "3", "4", "5"] {
        load(value).miss();
    }
    load("1").hit();
    load("6").miss();
    assert_eq!(project.generations(), 5);
    load("1").hit();
    load("2").miss();
    project
        .write("v", "7")
        .with("NIXKEEP_GENERATIONS", "2")
        .load()
        .miss();
    assert_eq!(project.generations(), 2);
    project
        .write("v", "8")
        .with("NIXKEEP_GENERATIONS", "many")
        .load()
        .has("V", "8")
        .says("NIXKEEP_GENERATIONS is \"many\"");
}

#[test]
fn requests_that_are_no_longer_made_age_out() {
    let project = Project::nix();
    project.write(
        "shell.nix",
        "{ v }: (import <nixpkgs> { }).mkShell { V = v; }",
    );
    let load = |value: usize| project.envrc(&format!("use nix --argstr v {value}")).load();
    for value in 0..8 {
        load(value).miss();
    }
    assert_eq!(project.generations(), 5);
    load(5).hit().has("V", "5");
    project
        .sh("find .direnv -name manifest.json -exec touch -t 202001010000 {} +")
        .ok();
    load(9).miss();
    assert_eq!(project.generations(), 1);
}

#[test]
fn git_rewriting_the_same_bytes() {
    Project::both(|project| {
        project.write("v.nix", r#""1""#);
        let terminal = &mut project.open("V = import ./v.nix;", "1");
        project.commit();
        let change = format!(
            "for f in {} v.nix .envrc; do echo '# x' >>$f; done",
            project.entry()
        );
        project.ignores(terminal, &format!("{change}; git stash -q"));
        project.ignores(
            terminal,
            &format!("git checkout -qb other; {change}; git commit -qam x; git checkout -q main"),
        );
        project.ignores(
            terminal,
            "git checkout -q other; git checkout -q main; touch v.nix",
        );
    });
}

#[test]
fn a_new_worktree_adopts_the_generation_and_outlives_the_first() {
    let project = Project::flake();
    project
        .shell(r#"V = "1"; packages = [ pkgs.hello ];"#)
        .load()
        .miss();
    project
        .commit()
        .sh("git worktree add -q ../second && git clone -q . ../unrelated && git -C ../unrelated remote remove origin")
        .ok();
    let second = project.cd("../second");
    second.sh("direnv allow").ok();
    second
        .load()
        .no_evaluation()
        .has("out", &format!("{}/outputs/out", second.dir.display()));

    let unrelated = project.cd("../unrelated");
    unrelated.sh("direnv allow").ok();
    unrelated.load().miss();
    project.sh("rm -r .direnv ../unrelated/.direnv").ok();
    second.collect_garbage().load().hit();
    assert_eq!(second.exec("hello").ok(), "hello 2.12");
}

#[test]
fn edits_to_the_source_under_development() {
    for source in [
        "./.",
        "./src",
        "builtins.path { path = ./src; filter = _: _: true; }",
    ] {
        Project::both(|project| {
            project.write("src/main.c", "");
            let terminal = &mut project.open(&format!(r#"V = "1"; src = {source};"#), "1");
            project.sh("echo edit >src/main.c; echo >src/new.c; echo >README; git add -A; git commit -qm x").ok();
            terminal.prompt().quiet();
            project.load().hit();
        });
    }
}

#[test]
fn edits_to_the_envrc_of_a_pure_flake() {
    let project = Project::flake();
    let terminal = &mut project.open(r#"V = "1" + builtins.getEnv "A";"#, "1");
    project.envrc("export A=2\nuse flake .\nexport B=3");
    terminal.prompt().hit().has("B", "3").has("V", "1");
    project.envrc("use flake");
    terminal.prompt().hit().lacks("B");
}

#[test]
fn two_terminals_go_quiet() {
    Project::both(|project| {
        let attrs = r#"V = builtins.readFile ./v; shellHook = "cp v ../same; cat ../same >v";"#;
        let mut terminals = [project.write("v", "1").open(attrs, "1"), project.terminal()];
        for (edit, evaluations) in [("true", 0), ("printf 2 >v", 1), ("touch .envrc", 1)] {
            let before = project.edit(edit).evaluations();
            for _ in 0..2 {
                terminals
                    .iter_mut()
                    .for_each(|terminal| drop(terminal.prompt()));
            }
            for terminal in &mut terminals {
                terminal.prompt().quiet();
            }
            assert_eq!(project.evaluations() - before, evaluations, "after {edit}");
        }
    });
}

#[test]
fn terminals_with_different_variables_do_not_fight() {
    let project = Project::nix();
    let user = project
        .shell(r#"V = builtins.getEnv "WHO";"#)
        .with("NIXKEEP_GENERATIONS", "1");
    let (a, b) = (
        &mut user.with("WHO", "a").terminal(),
        &mut user.with("WHO", "b").terminal(),
    );
    a.prompt().miss();
    b.prompt().miss();
    a.prompt().quiet().has("V", "a");
    b.prompt().quiet().has("V", "b");
}

#[test]
fn a_hook_that_touches_the_entry_file_causes_no_loop() {
    let project = Project::nix();
    let terminal = &mut project.open(r#"V = "1"; shellHook = "touch shell.nix";"#, "1");
    terminal.prompt().quiet();
    project.load().hit();
    project.load().hit();
}
