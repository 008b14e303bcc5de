//! Loads that find their shell in the cache.

use std::time::Duration;

use crate::contender::{self, Contender, Expected, FLOOR, NIXKEEP};
use crate::fixture::{self, Fixture};
use crate::resources;
use crate::sandbox::Sandbox;
use crate::timing::{Case, medians, timed};

const ROUNDS: usize = 101;
const INPUTS: usize = 11;
/// The first is what the others are compared with.
const HOOKS: [(&str, &str); 5] = [
    ("no hook", ""),
    ("only exports", "export A=1 PATH=$PWD/bin:$PATH"),
    ("a function", "greet() { echo hi; }; [ -d bin ] || greet"),
    ("a sourced file", "source /dev/null; export A=1"),
    (
        "a loop",
        "source /dev/null; for i in {1..10000}; do n=$((n + i)); done",
    ),
];

fn time_hits<'a>(projects: impl Iterator<Item = (&'a Sandbox, &'a Contender)>) -> Vec<f64> {
    let mut cases: Vec<Case> = vec![];
    for (project, contender) in projects {
        project.load();
        cases.push(Box::new(|| contender.load(project, Expected::Hit)));
    }
    // A load in the second of an edit does extra work.
    std::thread::sleep(Duration::from_secs(2));
    medians(ROUNDS, cases)
}

pub fn compare(fixture: &Fixture, contenders: &[Contender], kind: &str) {
    let project = |contender| match kind {
        "nix" => fixture.nix_project(contender),
        _ => fixture.flake_project(contender, INPUTS, ""),
    };
    let projects: Vec<Sandbox> = contenders.iter().map(project).collect();
    let times = time_hits(projects.iter().zip(contenders));
    let floor = times[FLOOR];
    let title = format!("hit, use {kind}: the floor is {floor:.1} ms");
    contender::print_table(&title, contenders, &times, floor);
    let memory = resources::memory_of_binary(&projects[NIXKEEP]);
    println!("  peak memory of nixkeep: {memory}");
}

/// What each hook adds to a hit, beside what it adds to Nix's own script in plain bash.
pub fn hooks(fixture: &Fixture, nixkeep: &Contender) {
    let projects = HOOKS.map(|(_, hook)| fixture.hook_project(nixkeep, hook));
    let mut cases: Vec<Case> = vec![];
    for project in &projects {
        project
            .sh("nix print-dev-env -f shell.nix >.git/script")
            .ok();
        project.load();
        cases.push(Box::new(|| nixkeep.load(project, Expected::Hit)));
        cases.push(Box::new(|| {
            timed(|| project.sh("source .git/script").ok()).0
        }));
    }
    std::thread::sleep(Duration::from_secs(2));
    let times = medians(ROUNDS, cases);

    println!(
        "\nhit, use nix, by hook: with none it takes {:.1} ms",
        times[0]
    );
    for ((name, _), pair) in HOOKS.iter().zip(times.chunks(2)).skip(1) {
        let (added, plain) = (pair[0] - times[0], pair[1] - times[1]);
        let more = added - plain;
        println!(
            "  {name:<16} adds {added:5.1} ms, and {plain:5.1} ms in plain bash: {more:+.1} ms"
        );
    }
}

pub fn by_size(fixture: &Fixture, nixkeep: &Contender) {
    let project = |attrs: &str, files: usize| {
        let project = fixture.flake_project(nixkeep, INPUTS, attrs);
        fixture::fill(&project, "data", files);
        project.commit();
        project
    };
    let projects = [
        project("", 0),
        project("DATA = ./data;", 1000),
        project("DATA = ./data;", 10_000),
        project("", 50_000),
    ];
    fixture::fill(&projects[3], "untracked", 50_000);
    let times = time_hits(projects.iter().map(|project| (project, nixkeep)));

    let small = times[0];
    println!("\nhit, use flake, by size: a small project takes {small:.1} ms");
    for number in [1, 2] {
        let files = projects[number].find("data -type f");
        let stat_all = || files.iter().all(|file| file.symlink_metadata().is_ok());
        let stat = medians(21, vec![Box::new(|| timed(stat_all).0)])[0];
        let count = files.len();
        let added = times[number] - small;
        let memory = resources::memory_of_binary(&projects[number]);
        println!(
            "  {count:>6} tracked files add {added:5.1} ms; a stat of each takes {stat:.1} ms; \
             peak memory {memory}"
        );
    }
    println!("  100000 unrelated files add {:.1} ms", times[3] - small);
}
