//! `nixkeep develop -c true` beside `nix develop -c true`.

use crate::contender::Contender;
use crate::fixture::Fixture;
use crate::packages;
use crate::sandbox::Sandbox;
use crate::timing::{Case, medians, timed, wait_out_edits};

const INPUTS: usize = 11;

pub fn compare(fixture: &Fixture, nixkeep: &Contender) {
    let unchanged = || fixture.flake_project(nixkeep, INPUTS, "");
    race("with warm caches", 51, unchanged, |_| {});

    let set = packages::as_input(&fixture.user);
    let large = || {
        let project = fixture.large_project(nixkeep, INPUTS, &set);
        project.write("src/main.c", "").commit();
        project
    };
    let edit = |project: &Sandbox| {
        project.write("src/main.c", format!("// {}\n", fastrand::u64(..)));
    };
    let title = format!("after an edit to a source file, {} files", packages::USED);
    race(&title, 11, large, edit);
}

/// `prepare` comes before each run, and is not timed.
fn race(title: &str, rounds: usize, project: impl Fn() -> Sandbox, prepare: fn(&Sandbox)) {
    let (ours, theirs) = (project(), project());
    develop("nixkeep", &ours);
    develop("nix", &theirs);
    wait_out_edits();

    // With this, a hit that started Nix would fail.
    let trap = ours.root.join("no-nix");
    ours.script(trap.join("nix"), "exit 1");
    let ours = ours.with("PATH", &format!("{}:{}", trap.display(), ours.env["PATH"]));
    let cases: Vec<Case> = vec![
        Box::new(|| {
            prepare(&ours);
            let (time, said) = develop("nixkeep", &ours);
            assert_eq!(said, "");
            time
        }),
        Box::new(|| {
            prepare(&theirs);
            develop("nix", &theirs).0
        }),
    ];
    let times = medians(rounds, cases);
    println!("\ndevelop -c true, {title}");
    println!("  {:<12} {:7.1} ms", "nixkeep", times[0]);
    let ratio = times[1] / times[0];
    println!(
        "  {:<12} {:7.1} ms   nixkeep takes 1/{ratio:.1} of that",
        "nix", times[1]
    );
}

/// The time, and standard error.
fn develop(program: &str, project: &Sandbox) -> (f64, String) {
    let mut command = project.command(program);
    command.args(["develop", "-c", "true"]);
    let (time, output) = timed(|| command.output().unwrap());
    let said = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{program}: {said}");
    (time, said)
}
