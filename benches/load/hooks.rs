//! What a `shellHook` adds to a hit, beside what the same code takes without nixkeep.

use crate::contender::{Contender, Expected};
use crate::fixture::Fixture;
use crate::sandbox::Sandbox;
use crate::timing::{Case, medians, timed, wait_out_edits};

const ROUNDS: usize = 301;
/// Brings a subshell's variables and functions back once, and neither compares nor applies them.
const BARE_SUBSHELL: &str = "state=$(declare -p; declare -f)";
/// The first is what the others are compared with.
const HOOKS: [(&str, &str); 6] = [
    ("no hook", ""),
    ("only exports", "export A=1 PATH=$PWD/bin:$PATH"),
    ("a function", "greet() { echo hi; }; [ -d bin ] || greet"),
    ("a sourced file", "source /dev/null; export A=1"),
    ("a long command", r#"printf -v s %4000s; eval ": '$s'""#),
    (
        "a loop",
        "source /dev/null; for i in {1..10000}; do n=$((n + i)); done",
    ),
];

fn hit<'a>(project: Sandbox, nixkeep: &'a Contender) -> Case<'a> {
    project.load();
    Box::new(move || nixkeep.load(&project, Expected::Hit))
}

/// A hit with no hook, after which direnv's own bash runs `code`.
fn hit_and_then<'a>(code: &str, fixture: &Fixture, nixkeep: &'a Contender) -> Case<'a> {
    let project = fixture.hook_project(nixkeep, "");
    project.envrc(&format!("use nix\n{code}"));
    hit(project, nixkeep)
}

/// Plain bash on Nix's own script.
fn plain_bash(project: Sandbox) -> Case<'static> {
    let print = "nix print-dev-env -f shell.nix >.git/script";
    project.sh(print).ok();
    Box::new(move || timed(|| project.sh("source .git/script").ok()).0)
}

pub fn compare(fixture: &Fixture, nixkeep: &Contender) {
    let mut cases = vec![];
    for (_, hook) in HOOKS {
        cases.push(hit(fixture.hook_project(nixkeep, hook), nixkeep));
        cases.push(plain_bash(fixture.hook_project(nixkeep, hook)));
        cases.push(hit_and_then(hook, fixture, nixkeep));
    }
    cases.push(hit_and_then(BARE_SUBSHELL, fixture, nixkeep));
    wait_out_edits();
    let times = medians(ROUNDS, cases);

    let none = &times[..3];
    println!(
        "\nhit, use nix, by hook: with none it takes {:.1} ms",
        none[0]
    );
    for ((name, _), row) in HOOKS.iter().zip(times.chunks(3)).skip(1) {
        let [ours, plain, in_envrc] = [0, 1, 2].map(|column| row[column] - none[column]);
        println!(
            "  {name:<16} adds {ours:5.1} ms, and {plain:5.1} ms in plain bash: {:+5.1} ms; \
             as lines of the .envrc {in_envrc:5.1} ms",
            ours - plain
        );
    }
    let bare = times[times.len() - 1] - none[2];
    println!("  a bare subshell that prints its state adds {bare:.1} ms");
}
