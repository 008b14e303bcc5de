//! Large misses as a person at a terminal has them, beside a bare `nix print-dev-env`.

use crate::contender::{Contender, FLOOR, NIXKEEP};
use crate::fixture::Fixture;
use crate::packages;
use crate::sandbox::Sandbox;
use crate::session::{self, Cost};
use crate::timing::{self, median};

const ROUNDS: usize = 11;
const REVISION: &str = r#"REV = self.rev or "dirty";"#;
const NAMES: &str = "NAMES = builtins.attrNames (builtins.readDir ./.);";
const IMPORTED: &str =
    r#"V = import (pkgs.runCommand "imported" { } "cp ${./imported.nix} $out");"#;

#[derive(Default)]
struct Case {
    name: &'static str,
    attrs: &'static [&'static str],
    has_one_core: bool,
    /// How many files of 10 KB the repository has.
    files: usize,
}

fn cases() -> [Case; 6] {
    let case = |name, attrs| Case {
        name,
        attrs,
        ..Case::default()
    };
    [
        case("two cores", &[]),
        Case {
            has_one_core: true,
            ..case("one core", &[])
        },
        case("self.rev", &[REVISION]),
        case("self.rev and readDir", &[REVISION, NAMES]),
        Case {
            files: 15_000,
            ..case("15,000 files, 150 MB", &[])
        },
        case("an imported build", &[IMPORTED]),
    ]
}

impl Case {
    fn project(&self, fixture: &Fixture, contender: &Contender, nixpkgs: &str) -> Sandbox {
        let attrs = format!("{} {}", packages::IN_NIXPKGS, self.attrs.join(" "));
        let project = fixture.flake_project(contender, 1, &attrs);
        let stand_in = format!("path:{}/nixpkgs", project.root.display());
        let flake = project.read("flake.nix").replace(&stand_in, nixpkgs);
        project.write("flake.nix", flake).write("imported.nix", "0");
        project.write("main.c", "");
        for number in 0..self.files {
            let file = format!("data/{}/{number}.txt", number / 100);
            project.write(file, format!("{number:9}\n").repeat(1000));
        }
        project
            .sh("git config gc.auto 0; git add -A; nix flake lock")
            .ok();
        project.commit();
        project
    }

    /// An edit that no project has had, so that Nix's own cache is of no use to anyone.
    fn edit(project: &Sandbox) {
        let comment = format!("# {}\n", fastrand::u64(..));
        project.write("flake.nix", project.read("flake.nix") + &comment);
        project.write("imported.nix", format!("0 {comment}"));
    }

    /// Edits the project, and runs `words` in it.
    fn miss(&self, project: &Sandbox, words: &[&str]) -> (Cost, String, String) {
        Self::edit(project);
        let cores = if self.has_one_core { "0" } else { "0,1" };
        let mut command = project.command("taskset");
        command.args(["--cpu-list", cores]).args(words);
        session::run(command)
    }

    fn load(&self, project: &Sandbox, contender: &Contender) -> Cost {
        let (cost, printed, shown) = self.miss(project, &["direnv", "export", "bash"]);
        assert_eq!(printed.contains("HOOK_RAN"), contender.caches, "{shown}");
        assert_eq!(shown.contains("Renewed cache"), contender.caches, "{shown}");
        cost
    }

    /// The most observed runs that a miss takes with no terminal.
    fn observed_runs(&self, project: &Sandbox) -> usize {
        let count = |_| {
            Self::edit(project);
            let load = project.with("NIXKEEP_DEBUG", "1").sh("direnv export bash");
            assert!(!load.stderr.contains("Tracking is wide"), "{}", load.stderr);
            load.stderr.matches("debug: observed with").count()
        };
        (0..2).map(count).max().unwrap()
    }

    fn compare(&self, fixture: &Fixture, contenders: &[&Contender], nixpkgs: &str) {
        let new_project = |contender: &&Contender| self.project(fixture, contender, nixpkgs);
        let projects = Vec::from_iter(contenders.iter().map(new_project));
        // The floor never evaluates, so bare Nix can have its project.
        let bare_nix = || self.miss(&projects[FLOOR], &["nix", "print-dev-env"]).0;
        let mut runs: Vec<Box<dyn FnMut() -> Cost>> = vec![];
        for (project, contender) in projects.iter().zip(contenders) {
            runs.push(Box::new(|| self.load(project, contender)));
        }
        runs.push(Box::new(bare_nix));
        for run in &mut runs {
            run();
        }
        let costs = timing::in_turns(ROUNDS, runs);
        let nix = contenders.len();
        // The machine's speed drifts, so each ratio is taken within a round.
        let of_rounds = |figure: &dyn Fn(usize) -> f64| median((0..ROUNDS).map(figure).collect());
        let wait = |at: usize| of_rounds(&|round| costs[at][round].wait);
        let base = |round: usize| costs[nix][round].wait + costs[FLOOR][round].wait;
        // A busy host only ever adds time, so the least of the rounds has the least noise.
        let least = |at: usize, figure: fn(&Cost) -> f64| {
            costs[at].iter().map(figure).fold(f64::INFINITY, f64::min)
        };
        let least_wait = |at: usize| least(at, |cost| cost.wait);
        let least_cpu = |at: usize| least(at, |cost| cost.cpu);
        println!(
            "\nmiss at a terminal, {}: the floor is {:.0} ms, and nix print-dev-env {:.0} ms",
            self.name,
            wait(FLOOR),
            wait(nix)
        );
        for (at, contender) in contenders.iter().enumerate().skip(NIXKEEP) {
            println!(
                "  {:<12} {:5.0} ms, {:.2} times both, CPU {:.2} times Nix's",
                contender.name,
                wait(at),
                of_rounds(&|round| costs[at][round].wait / base(round)),
                of_rounds(&|round| costs[at][round].cpu / costs[nix][round].cpu)
            );
            println!(
                "    at least   {:5.0} ms, {:.2} times both, CPU {:.2} times Nix's",
                least_wait(at),
                least_wait(at) / (least_wait(nix) + least_wait(FLOOR)),
                least_cpu(at) / least_cpu(nix)
            );
        }
        let runs = self.observed_runs(&projects[NIXKEEP]);
        println!("  with no terminal, a miss takes {runs} observed run(s)");
    }
}

pub fn compare(fixture: &Fixture, contenders: &[Contender]) {
    if !session::adopt_orphans() {
        println!("\nmisses at a terminal are not measured, since that needs Linux");
        return;
    }
    let mut racing = vec![&contenders[FLOOR]];
    racing.extend(contenders.iter().filter(|it| it.caches));
    let nixpkgs = packages::as_nixpkgs(&fixture.user);
    let wanted = std::env::var("CASE").unwrap_or_default();
    for case in cases().iter().filter(|it| it.name.contains(&wanted)) {
        case.compare(fixture, &racing, &nixpkgs);
    }
}
