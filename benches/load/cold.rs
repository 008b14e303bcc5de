//! The first load on a machine that has the shell's tools and nothing else, with and without sharing.

use crate::contender::{Contender, NIXKEEP};
use crate::fixture::Fixture;
use crate::packages;
use crate::sandbox::{Run, Sandbox, Team};
use crate::timing::{medians, timed};

const ROUNDS: usize = 7;

/// Times a load on a new machine. `shared` is the value of NIXKEEP_SHARED, and `announcement` is what
/// nixkeep has to say with it.
fn first_load(team: &Team, shared: &str, announcement: &str) -> f64 {
    let machine = team.new_machine(&team.folder());
    machine.sh("nix-store --import <../tools; sync").ok();
    let mut direnv = machine.with("NIXKEEP_SHARED", shared).command("direnv");
    direnv.args(["export", "bash"]);
    let (time, run) = timed(|| Run::of(&mut direnv));
    assert!(run.stdout.contains("HOOK_RAN"), "{}", run.stderr);
    assert!(run.stderr.contains(announcement), "{}", run.stderr);
    time
}

fn export_tools(project: &Sandbox) {
    let export = "nix-store --export $nativeBuildInputs >../tools";
    project.exec(export).ok();
}

pub fn compare() {
    // Each round empties the store, so this has one of its own.
    let fixture = Fixture::new();
    let contenders = Contender::all(&fixture.user, &[]);
    let input = packages::as_input(&fixture.user);
    let project = fixture.large_project(&contenders[NIXKEEP], 2, &input);
    let team = Team::new(&project);
    project.sh(&format!("nixkeep publish '{}'", team.url)).ok();
    export_tools(&project);

    let alone = || first_load(&team, "0", "nixkeep: evaluating");
    let shared = || first_load(&team, "1", "with no evaluation");
    let times = medians(ROUNDS, vec![Box::new(alone), Box::new(shared)]);
    let files = packages::USED + packages::UNUSED;
    println!("\ncold machine, with {files} files of packages to fetch");
    println!("  {:<12} {:7.1} ms", "not shared", times[0]);
    let ratio = times[0] / times[1];
    println!(
        "  {:<12} {:7.1} ms   1/{ratio:.1} of that",
        "shared", times[1]
    );
}
