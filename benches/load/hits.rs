//! Loads that find their shell in the cache.

use crate::contender::{self, Contender, Expected, FLOOR, NIXKEEP};
use crate::fixture::{self, Fixture};
use crate::resources;
use crate::sandbox::Sandbox;
use crate::timing::{Case, medians, timed, wait_out_edits};

const ROUNDS: usize = 101;
const INPUTS: usize = 11;

fn time_hits<'a>(projects: impl Iterator<Item = (&'a Sandbox, &'a Contender)>) -> Vec<f64> {
    let mut cases: Vec<Case> = vec![];
    for (project, contender) in projects {
        project.load();
        cases.push(Box::new(|| contender.load(project, Expected::Hit)));
    }
    wait_out_edits();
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
