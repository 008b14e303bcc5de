//! Loads that have to evaluate, beside a bare `nix print-dev-env`.

use crate::contender::{self, Contender, Expected, FLOOR, NIXKEEP};
use crate::fixture::Fixture;
use crate::packages;
use crate::resources::Usage;
use crate::sandbox::Sandbox;
use crate::timing::{Case, medians, timed};

const ROUNDS: usize = 11;

/// One project for each contender, and one for bare Nix.
struct Race<'a> {
    contenders: &'a [Contender],
    projects: Vec<Sandbox>,
    bare: Sandbox,
}

/// Adds a comment that no project has had, so that Nix's own cache is of no use to anyone, and nothing has to be built.
fn edit(project: &Sandbox) {
    let comment = format!("# {}\n", fastrand::u64(..));
    project.write("flake.nix", project.read("flake.nix") + &comment);
}

impl<'a> Race<'a> {
    fn new(contenders: &'a [Contender], project: impl Fn(&Contender) -> Sandbox) -> Self {
        Self {
            contenders,
            projects: contenders.iter().map(&project).collect(),
            bare: project(&contenders[FLOOR]),
        }
    }

    fn time_bare_nix(&self) -> f64 {
        edit(&self.bare);
        let mut nix = self.bare.command("nix");
        let (time, output) = timed(|| nix.arg("print-dev-env").output().unwrap());
        assert!(output.status.success());
        time
    }

    /// Prints the table. Returns nixkeep's time as a multiple of the floor's and bare Nix's together.
    fn run(&self, what: &str) -> f64 {
        let mut cases: Vec<Case> = vec![];
        for (project, contender) in self.projects.iter().zip(self.contenders) {
            project.load();
            cases.push(Box::new(|| {
                edit(project);
                contender.load(project, Expected::Miss)
            }));
        }
        cases.push(Box::new(|| self.time_bare_nix()));
        let times = medians(ROUNDS, cases);
        let floor = times[FLOOR];
        let nix = times[self.contenders.len()];
        let title =
            format!("miss, {what}: the floor is {floor:.1} ms, and nix print-dev-env {nix:.1} ms");
        contender::print_table(&title, self.contenders, &times, floor + nix);
        times[NIXKEEP] / (floor + nix)
    }

    fn print_usage(&self) {
        let usage = Usage::of(&self.bare, "nix print-dev-env", edit);
        println!("  {:<12} {usage}", "bare Nix");
        for (project, contender) in self.projects.iter().zip(self.contenders).skip(NIXKEEP) {
            let usage = Usage::of(project, "direnv export bash", edit);
            println!("  {:<12} {usage}", contender.name);
        }
    }
}

pub fn small(fixture: &Fixture, contenders: &[Contender], inputs: usize) {
    let race = Race::new(contenders, |it| fixture.flake_project(it, inputs, ""));
    race.run(&format!("{inputs} inputs"));
}

pub fn large(fixture: &Fixture, contenders: &[Contender]) {
    let set = packages::as_input(&fixture.user);
    let race = Race::new(contenders, |it| fixture.large_project(it, 2, &set));
    let ratio = race.run(&format!("{} files, 2 inputs", packages::USED));
    println!("  nixkeep takes {ratio:.2} times the floor and nix print-dev-env together");
    race.print_usage();
}
