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
