//! Random edits, checkouts, touches and loads. Each load must equal a fresh `nix print-dev-env`.

use crate::sandbox::{NIX, Project};

const SHELL: &str = r#"V = with builtins; toJSON [
    (import ./a.nix) (readFile ./text) (pathExists ./flag) (readDir ./dir) "${./copied}" (readFile ./link)
    (import ./library.nix ./modules)
  ]; src = ./src;"#;
/// Finds each `module.toml` by walking a folder, and follows its includes.
const LIBRARY: &str = r#"with builtins; let
    load = file: let data = fromTOML (readFile file); in
      [ data.v ] ++ concatMap (name: load (dirOf file + "/${name}")) data.includes or [ ];
    walk = dir: concatLists (attrValues (mapAttrs (name: type:
      if type == "directory" then walk (dir + "/${name}")
      else if name == "module.toml" then load (dir + "/${name}") else [ ]) (readDir dir)));
  in walk"#;
const STEPS: usize = 32;

fn step(random: &mut fastrand::Rng, entry: &str) -> String {
    let n = random.u8(..2);
    let steps = [
        format!("echo {n} >a.nix"),
        "echo 'import ./b.nix' >a.nix".into(),
        format!("echo {n} >b.nix"),
        format!("cp -p text ../old; echo {n} >text; touch -r ../old text"),
        "if [ -e flag ]; then rm flag; else echo >flag; fi".into(),
        format!("if [ -e dir/{n} ]; then rm dir/{n}; else echo >dir/{n}; fi"),
        format!("echo {} >copied/{n}", random.u8(..2)),
        format!("ln -sfn {} link", ["text", "b.nix"][usize::from(n)]),
        format!("echo {} >src/main", random.u32(..)),
        format!(
            "touch {}",
            random.choice([entry, ".envrc", "text"]).unwrap()
        ),
        format!("mkdir -p modules/{n}; echo 'v = {n}' >modules/{n}/module.toml"),
        format!(
            "mkdir -p modules/{n}; printf 'v = 2\\nincludes = [\"../../shared.toml\"]' >modules/{n}/module.toml"
        ),
        format!("echo 'v = {}' >shared.toml", random.u8(..3)),
        format!(
            "mkdir -p modules/{n}; echo >modules/{n}/{}.rs",
            random.u8(..)
        ),
        "git add -A".into(),
        "git stash -q".into(),
        format!(
            "git add -A; git commit -qm x --allow-empty; git checkout -q {}",
            ["main", "other"][usize::from(n)]
        ),
    ];
    random.choice(steps).unwrap()
}

#[test]
fn every_load_equals_a_fresh_evaluation() {
    let seed = std::env::var("NIXKEEP_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    Project::both(|project| {
        project
            .edit("mkdir dir copied src; echo 0 | tee a.nix b.nix text dir/keep copied/keep src/main; ln -s text link");
        project
            .write("library.nix", LIBRARY)
            .write("shared.toml", "v = 0")
            .write("modules/main.rs", "");
        project.shell(SHELL).load().miss();
        project.commit().sh("git branch other").ok();
        let target = if project.is_flake { "" } else { "-f shell.nix" };
        let fresh = format!("{NIX} print-dev-env --no-eval-cache --json {target}");

        let (mut random, mut history) = (
            fastrand::Rng::with_seed(seed + u64::from(project.is_flake)),
            vec![],
        );
        let (terminal, mut hits) = (&mut project.terminal(), 0);
        for _ in 0..STEPS {
            for _ in 0..random.usize(1..3) {
                history.push(step(&mut random, project.entry()));
                project
                    .sh(&format!("set -e; {}", history.last().unwrap()))
                    .ok();
            }
            let expected = project.sh(&fresh).json()["variables"]["V"]["value"].clone();
            // direnv cannot see an edit that keeps the mtime, so only a new terminal is sure to.
            let is_new = random.bool()
                || history
                    .iter()
                    .rev()
                    .take(2)
                    .any(|step| step.contains("touch -r"));
            if is_new {
                *terminal = project.terminal();
            }
            let load = terminal.prompt();
            assert_eq!(
                load.var("V"),
                expected,
                "seed {seed}, after {history:#?}\n{}",
                load.stderr
            );
            assert!(load.evaluations <= 1);
            hits += usize::from(load.evaluations == 0);
        }
        assert!(
            0 < hits && hits < STEPS,
            "the walk should have both hits and misses"
        );
    });
}
