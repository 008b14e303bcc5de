//! Mixes publishing, edits, key changes, evictions and laptops, and holds to two rules. When `publish`
//! exits with 0, a laptop that trusts that key gets this very shell, whole. No laptop ever gets another.
//!
//! `NIXKEEP_TEST_SEED=N` tries another story.

use super::*;

const ROUNDS: usize = 8;
/// No closure holds the paths in the last two.
const MODEL_SHELL: &str = r#"V = import ./v.nix; packages = [ pkgs.hello ]; DATA = "${./data}";
    NIX_PATH = "nixpkgs=${builtins.unsafeDiscardStringContext nixpkgs.outPath}"; LOOSE = builtins.unsafeDiscardStringContext "${./loose}";"#;

struct Story<'a> {
    project: &'a Project,
    team: Team<'a>,
    server: Server,
    random: fastrand::Rng,
    key: &'static str,
    /// What has happened, for the message of a failure.
    log: Vec<String>,
}

impl Story<'_> {
    fn edit(&mut self) {
        let number = self.random.u8(..3);
        let edit = match self.random.u8(..5) {
            0 => format!(r#"echo '"{number}"' >v.nix"#),
            1 => format!(r#"echo 'import ./w.nix' >v.nix; echo '"w{number}"' >w.nix"#),
            2 => format!("echo {} >data/{number}", self.log.len()),
            3 => "echo more >>README".into(),
            _ => "git checkout -q HEAD~ -- . || true".into(),
        };
        self.project.edit(&edit).commit();
        self.log.push(edit);
    }

    /// A cache can lose a path, or only its archive, and a description can be damaged.
    fn harm_cache(&mut self) {
        let pattern = *self
            .random
            .choice(&["record", "record", "-env", "hello", "loose"])
            .unwrap();
        let mut files = self
            .project
            .find(&format!("/dev/null {}", narinfos(pattern)));
        files.remove(0);
        let Some(narinfo) = self.random.choice(&files) else {
            return;
        };
        let narinfo = narinfo.display();
        let harm = match self.random.u8(..4) {
            0 => format!("rm -f ../cache/$(sed -n 's/^URL: //p' {narinfo})"),
            1 => format!("echo junk >{narinfo}"),
            _ => format!("rm {narinfo}"),
        };
        self.project.sh(&harm).ok();
        self.log.push(format!("{pattern}: {harm}"));
    }

    /// Returns the shell's environment.
    fn publish(&mut self) -> String {
        let runner = if self.random.bool() { "runner" } else { "new" };
        self.team.resume(runner);
        if self.random.u8(..5) == 0 {
            publish(self.project, &self.team.folder());
            self.log.push("publish with no key".into());
        }
        if self.random.u8(..3) == 0 {
            self.key = self.random.choice(["team", "second", "third"]).unwrap();
        }
        self.log
            .push(format!("publish on {runner} with {}", self.key));
        let published = publish(self.project, &self.team.url_with_key(self.key));
        if runner != "new" {
            self.team.park(runner);
        }
        published["environment"].as_str().unwrap().into()
    }

    /// With `published`, the laptop has to get that environment. Without, it may evaluate.
    fn visit(&mut self, published: Option<&str>) {
        let is_cold = self.random.bool();
        self.log.push(format!("a laptop loads, cold: {is_cold}"));
        self.team.resume(if is_cold { "new" } else { "laptop" });
        let laptop = self.team.trusting(self.key, &self.server.url);
        // Stock Nix would itself stumble over a damaged cache.
        laptop.around_evaluation("unset NIX_CONFIG");
        let load = laptop.load();
        if let Some(environment) = published {
            load.no_evaluation();
            let status = laptop.sh("nixkeep status --json").json();
            let generations = status["requests"][0]["generations"].as_array().unwrap();
            let current = generations.iter().find(|it| it["current"] == true);
            assert_eq!(current.unwrap()["environment"], environment);
        }
        let value = laptop.sh("nix-instantiate --eval --json v.nix").json();
        load.has("V", value.as_str().unwrap());
        let is_whole = "hello && diff -r $DATA data && cmp $LOOSE loose && test -e ${NIX_PATH#*=}";
        laptop.collect_garbage().exec(is_whole).ok();
        if !is_cold {
            self.team.park("laptop");
        }
    }
}

impl Drop for Story<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the story so far:\n{}", self.log.join("\n"));
        }
    }
}

fn tell(seed: u64) {
    let project = Project::flake();
    project
        .write("v.nix", r#""0""#)
        .write("data/0", "")
        .write("loose", "text");
    project
        .shell(MODEL_SHELL)
        .sh(&format!("{NIX} flake lock"))
        .ok();
    project.commit();
    let mut story = Story {
        project: &project,
        team: Team::new(&project),
        server: Server::start(&project),
        random: fastrand::Rng::with_seed(seed),
        key: "team",
        log: vec![format!("seed {seed}")],
    };
    for _ in 0..ROUNDS {
        let environment = story.publish();
        story.visit(Some(&environment));
        for _ in 0..story.random.u8(1..4) {
            if story.random.bool() {
                story.edit();
            } else {
                story.harm_cache();
            }
        }
        if story.random.u8(..3) == 0 {
            story.visit(None);
        }
    }
}

#[test]
fn a_laptop_gets_what_was_published_and_never_another_shell() {
    let seed = std::env::var("NIXKEEP_TEST_SEED");
    tell(seed.map_or(1, |seed| seed.parse().unwrap()));
}
