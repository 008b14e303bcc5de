//! Times whole `direnv export bash` runs, interleaved. `scripts/bench [PEER-DIRENVRC…]` runs it.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::print_stdout
)]

mod fixture;
#[allow(dead_code, unused_imports)]
#[path = "../../tests/e2e/sandbox/mod.rs"]
mod sandbox;

use std::path::PathBuf;
use std::time::Instant;

use fixture::{Contender, Fixture};
use sandbox::Sandbox;

const HIT_ROUNDS: usize = 151;
const MISS_ROUNDS: usize = 21;

type Case<'a> = Box<dyn FnMut() -> f64 + 'a>;

/// The median of each case, in milliseconds. The cases take turns in a shuffled order.
fn medians(rounds: usize, mut cases: Vec<Case>) -> Vec<f64> {
    let mut times = vec![vec![]; cases.len()];
    let (mut order, mut random) = (Vec::from_iter(0..cases.len()), fastrand::Rng::with_seed(1));
    for _ in 0..rounds {
        random.shuffle(&mut order);
        order
            .iter()
            .for_each(|&case| times[case].push(cases[case]()));
    }
    times
        .iter_mut()
        .for_each(|times| times.sort_by(f64::total_cmp));
    times.iter().map(|times| times[rounds / 2]).collect()
}

fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64() * 1000.0, result)
}

/// Times one load, and checks that it was what it is counted as.
fn load(project: &Sandbox, contender: &Contender, is_miss: bool) -> f64 {
    let (time, output) = timed(|| {
        project
            .command("direnv")
            .args(["export", "bash"])
            .output()
            .unwrap()
    });
    let (script, said) = (
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr),
    );
    assert_eq!(
        script.contains("HOOK_RAN"),
        contender.name != "floor",
        "{}: {said}",
        contender.name
    );
    assert!(
        !contender.caches || said.contains("Renewed cache") == is_miss,
        "{}: {said}",
        contender.name
    );
    time
}

fn hits<'a>(projects: impl IntoIterator<Item = (&'a Sandbox, &'a Contender)>) -> Vec<f64> {
    let projects = Vec::from_iter(projects);
    projects
        .iter()
        .for_each(|(project, _)| drop(project.load()));
    // A load in the second of an edit does extra work.
    std::thread::sleep(std::time::Duration::from_secs(2));
    let case = |(project, contender)| Box::new(move || load(project, contender, false)) as Case;
    medians(HIT_ROUNDS, projects.into_iter().map(case).collect())
}

/// The first two contenders are the floor and nixkeep.
fn print_table(title: &str, contenders: &[Contender], times: &[f64], base: f64) {
    println!("\n{title}");
    for (contender, time) in contenders.iter().zip(times).skip(1) {
        let share = format!(
            "   nixkeep adds 1/{:.1} of that",
            (time - base) / (times[1] - base)
        );
        let share = if contender.name == "nixkeep" || !contender.caches {
            ""
        } else {
            &share
        };
        println!(
            "  {:<12} {time:7.1} ms, adds {:7.1} ms{share}",
            contender.name,
            time - base
        );
    }
}

fn compare_hits(fixture: &Fixture, contenders: &[Contender], kind: &str) {
    let projects: Vec<Sandbox> = contenders
        .iter()
        .map(|contender| fixture.project(contender, kind, 11, ""))
        .collect();
    let times = hits(projects.iter().zip(contenders));
    print_table(
        &format!("hit, use {kind}: the floor is {:.1} ms", times[0]),
        contenders,
        &times,
        times[0],
    );
    println!(
        "  peak memory of nixkeep: {}",
        fixture::peak_memory(&projects[1])
    );
}

fn compare_misses(fixture: &Fixture, contenders: &[Contender], inputs: usize) {
    let project = |contender| fixture.project(contender, "flake", inputs, "");
    let (projects, bare): (Vec<Sandbox>, _) = (
        contenders.iter().map(project).collect(),
        project(&contenders[0]),
    );
    // A new comment, so that Nix's own cache is of no use to anyone, and nothing has to be built.
    let edit = |project: &Sandbox| {
        project.write("flake.nix", project.read("flake.nix") + "#\n");
    };
    let mut cases: Vec<Case> = vec![];
    for (project, contender) in projects.iter().zip(contenders) {
        project.load();
        cases.push(Box::new(move || {
            edit(project);
            load(project, contender, true)
        }));
    }
    cases.push(Box::new(|| {
        edit(&bare);
        let (time, output) = timed(|| bare.command("nix").arg("print-dev-env").output().unwrap());
        assert!(output.status.success());
        time
    }));
    let times = medians(MISS_ROUNDS, cases);
    let (floor, nix) = (times[0], times[contenders.len()]);
    let title = format!(
        "miss, use flake, {inputs} inputs: the floor is {floor:.1} ms, and nix print-dev-env {nix:.1} ms"
    );
    print_table(&title, contenders, &times, floor + nix);
}

fn scale(fixture: &Fixture, nixkeep: &Contender) {
    let project = |attrs: &str, files: usize| {
        let project = fixture.project(nixkeep, "flake", 11, attrs);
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
    let times = hits(projects.iter().map(|project| (project, nixkeep)));

    println!(
        "\nhit, use flake, by size: a small project takes {:.1} ms",
        times[0]
    );
    for (project, time) in projects.iter().zip(&times).skip(1).take(2) {
        let files = project.find("data -type f");
        let stat = || timed(|| files.iter().all(|file| file.symlink_metadata().is_ok())).0;
        let stat = medians(21, vec![Box::new(stat)])[0];
        let (count, added, memory) = (files.len(), time - times[0], fixture::peak_memory(project));
        println!(
            "  {count:>6} tracked files add {added:5.1} ms; a stat of each takes {stat:.1} ms; peak memory {memory}"
        );
    }
    println!("  100000 unrelated files add {:.1} ms", times[3] - times[0]);
}

fn main() {
    let peers: Vec<PathBuf> = std::env::args_os()
        .skip(1)
        .filter(|word| word != "--bench")
        .map(Into::into)
        .collect();
    let fixture = Fixture::new();
    let contenders = fixture.contenders(&peers);
    println!("{}", fixture.versions());
    let is_wanted = |part: &str| std::env::var("ONLY").ok().is_none_or(|only| only == part);
    if is_wanted("hit") {
        ["flake", "nix"]
            .iter()
            .for_each(|kind| compare_hits(&fixture, &contenders, kind));
    }
    if is_wanted("miss") {
        [10, 100]
            .into_iter()
            .for_each(|inputs| compare_misses(&fixture, &contenders, inputs));
    }
    if is_wanted("size") {
        scale(&fixture, &contenders[1]);
    }
}
