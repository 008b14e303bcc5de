//! Several checkouts of one repository on one machine.

use crate::sandbox::{NIX, Project, eventually};

fn committed() -> Project {
    let project = Project::flake();
    project.write("v", "1").shell("V = builtins.readFile ./v;");
    project.sh(&format!("{NIX} flake lock")).ok();
    project.commit();
    project
}

#[test]
fn clones_adopt_each_others_generations_and_other_repositories_do_not() {
    let project = committed();
    project.load().miss();
    let checkout = |command: &str, name: &str| {
        project
            .sh(&format!("{command} && direnv allow ../{name}"))
            .ok();
        project.cd(format!("../{name}")).load()
    };
    checkout("git clone -q . ../near", "near")
        .no_evaluation()
        .has("V", "1");
    checkout(
        "git clone -q --bare . ../hub && git clone -q ../hub ../far",
        "far",
    )
    .no_evaluation();

    let from_template = |name: &str, url: &str| {
        checkout(
            &format!("git clone -q . ../{name} && git -C ../{name} remote set-url origin {url}"),
            name,
        )
    };
    from_template("a", "git@example.invalid:team/a.git").miss();
    from_template("b", "git@example.invalid:team/b.git").miss();
    from_template("a-again", "https://example.invalid/team/a").no_evaluation();
    checkout(
        "git clone -q . ../edited && printf 2 >../edited/v",
        "edited",
    )
    .miss()
    .has("V", "2");
}

#[test]
fn cold_checkouts_that_load_at_once_cost_one_evaluation() {
    let project = committed();
    project
        .close_gate()
        .sh("git clone -q . ../c1; git clone -q . ../c2; git worktree add -q ../c3")
        .ok();
    let loads = "for c in c1 c2 c3; do direnv allow ../$c; direnv exec ../$c printenv V >../$c.out 2>../$c.err & done; wait";
    let mut loads = project.command("bash").args(["-c", loads]).spawn().unwrap();
    eventually("two say that they wait", || {
        project
            .sh("grep -l 'waiting for' ../*.err | wc -l")
            .stdout
            .trim()
            == "2"
    });
    project.open_gate();
    loads.wait().unwrap();
    assert_eq!(project.sh("cat ../*.out").stdout, "1\n1\n1\n");
    assert_eq!(project.evaluations(), 1);
}

#[test]
fn a_worktree_adopts_the_shell_however_the_flake_is_named() {
    let lines = [
        (".", r#"use flake "$PWD""#),
        (".", r#"use flake "git+file://$PWD?submodules=1""#),
        (
            ".",
            r#"use flake "path:$PWD" --override-input nixpkgs "path:$PWD/pkgs""#,
        ),
        ("sub", "use flake .."),
    ];
    for (folder, line) in lines {
        let project = committed();
        project.sh("rm .envrc; cp -R ../nixpkgs pkgs").ok();
        project.cd(folder).envrc(line);
        project.commit().cd(folder).load().miss();
        project.sh("git worktree add -q ../other").ok();
        let other = project.cd("../other").cd(folder);
        other.sh("direnv allow").ok();
        other.load().no_evaluation().has("V", "1");
        other.load().hit();
        project.write("../other/v", "2");
        other.load().miss().has("V", "2");
    }
}

#[test]
fn two_flakes_of_one_repository_stay_apart() {
    let project = Project::flake();
    for name in ["a", "b"] {
        let flake = project.cd(name);
        flake
            .write("v", name)
            .flake_nix("V = builtins.readFile ./v;");
    }
    project.envrc("use flake ./a; export A=$V; use flake ./b");
    project.commit().load().has("A", "a").has("V", "b");
    project.load().hit().has("A", "a").has("V", "b");
}

#[test]
fn a_second_jj_workspace_adopts_the_shell() {
    // The files that `jj git init`, with and without `--colocate`, and `jj workspace add` write.
    let colocated = "mkdir -p .jj/repo/store; printf ../../../.git >.jj/repo/store/git_target";
    let apart = "mkdir -p .jj/repo/store; mv .git .jj/repo/store/git; printf git >.jj/repo/store/git_target";
    let add = "mkdir -p ../second/.jj; cp .envrc flake.* v ../second
        printf ../../project/.jj/repo >../second/.jj/repo; direnv allow ../second";
    for init in [colocated, apart] {
        let project = committed();
        project.sh(init).ok();
        project.load().miss();
        project.sh(add).ok();
        let second = project.cd("../second");
        second.load().no_evaluation().has("V", "1");
        second.load().hit();
        second.write("v", "2").load().miss().has("V", "2");
    }
}
