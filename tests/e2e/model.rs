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

fn seed() -> u64 {
    std::env::var("NIXKEEP_TEST_SEED").map_or(1, |seed| seed.parse().unwrap())
}

#[test]
fn every_load_equals_a_fresh_evaluation() {
    let seed = seed();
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

/// What toolkits do: they walk the source for manifests and scripts, ask what kinds of files there are, and
/// name a script with no context. `OTHER` is a flake's input, or else a flake that `getFlake` loads.
const TOOLKIT_SHELL: &str = r#"V = with builtins; let
      walk = pattern: dir: concatLists (attrValues (mapAttrs (name: type:
        if substring 0 1 name == "." then [ ] else if type == "directory" then walk pattern (dir + "/${name}")
        else if match pattern name != null then [ (readFile (dir + "/${name}")) ] else [ ]) (readDir dir)));
      top = readDir ./app;
    in toJSON [
      (walk "Cargo.toml" ./crates) (walk ".*[.]sh" ./scripts) OTHER.v
      (any (name: match ".*[.]py" name != null) (attrNames top)) (top ? vendor)
    ];
    tool = pkgs.runCommand "tool" { } "echo cat ${toString ./hook} >$out";"#;

/// Bash code, and whether an open shell must follow it at once.
fn toolkit_step(random: &mut fastrand::Rng, update: &str) -> (String, bool) {
    let n = random.u8(..2);
    let any = random.u8(..);
    let toggle = |path: &str, create: &str| {
        format!("if [ -e {path} ]; then rm -r {path}; else {create}; fi")
    };
    let member =
        format!("mkdir -p crates/{n}/src; echo {any} | tee crates/{n}/{{Cargo.toml,src/lib.rs}}");
    let script = ["scripts/ci/b.sh", "scripts/c.sh"][usize::from(n)];
    let steps = [
        (toggle(&format!("crates/{n}"), &member), true),
        (format!("echo {n} >crates/core/Cargo.toml"), true),
        (format!("echo {any} >crates/core/src/{n}.rs"), true),
        (
            toggle(
                "crates/core/src/Cargo.toml",
                "echo >crates/core/src/Cargo.toml",
            ),
            false,
        ),
        (
            toggle("crates/core/Dockerfile", "echo >crates/core/Dockerfile"),
            true,
        ),
        (toggle(script, &format!("echo {any} >{script}")), true),
        (format!("rm -f app/{n}.py"), true),
        (
            toggle("app/vendor", "mkdir app/vendor; echo >app/vendor/a.go"),
            false,
        ),
        (
            "touch {scripts,app,crates}/{.a.swp,a~,.DS_Store}".into(),
            true,
        ),
        (format!("echo {any} >hook"), true),
        (format!("echo {n} >../used/v.nix; {update} used"), true),
        (
            format!("echo {any} >../unused/v.nix; {update} unused"),
            true,
        ),
        ("git commit -qm x --allow-empty".into(), true),
    ];
    random.choice(steps).unwrap()
}

#[test]
fn every_load_equals_a_fresh_evaluation_with_the_idioms_of_toolkits() {
    Project::both(|project| {
        project.edit(
            r#"mkdir -p crates/core/src scripts/{ci,db} app ../used ../unused
            echo 0 | tee crates/core/{Cargo.toml,src/lib.rs} scripts/{README.md,ci/x.py,db/a.sh} hook
            echo 0 | tee app/{package.json,0.py,1.py} ../{used,unused}/v.nix
            echo '{ outputs = _: { v = import ./v.nix; }; }' | tee ../{used,unused}/flake.nix"#,
        );
        let root = project.root.display();
        let mut update = ":".to_owned();
        let mut target = "";
        if project.is_flake {
            let inputs =
                ["used", "unused"].map(|it| format!(r#"inputs.{it}.url = "path:{root}/{it}";"#));
            project.flake_with_inputs(
                &inputs.concat(),
                &TOOLKIT_SHELL.replace("OTHER", "inputs.used"),
            );
            update = project.update_command();
        } else {
            project.shell_nix(&TOOLKIT_SHELL.replace("OTHER", "(getFlake (toString ../used))"));
            target = "-f shell.nix";
        }
        project.edit("true").load().miss();
        project.commit();

        let fresh = format!("{NIX} print-dev-env --no-eval-cache --json {target}");
        let mut random = fastrand::Rng::with_seed(seed() + u64::from(project.is_flake));
        let mut terminal = project.terminal();
        let mut history = vec![];
        let mut hits = 0;
        for _ in 0..STEPS {
            let (step, reaches_open_shell) = toolkit_step(&mut random, &update);
            project.edit(&step);
            history.push(step);
            if !reaches_open_shell || random.u8(..4) == 0 {
                terminal = project.terminal();
            }
            let load = terminal.prompt();
            let expected = project.sh(&fresh).json()["variables"]["V"]["value"].clone();
            let story = format!("seed {}, after {history:#?}\n{}", seed(), load.stderr);
            assert_eq!(load.var("V"), expected, "{story}");
            assert_eq!(
                terminal.sh("bash $tool").stdout,
                project.read("hook"),
                "{story}"
            );
            hits += usize::from(load.evaluations == 0);
        }
        assert!(
            0 < hits && hits < STEPS,
            "the walk should have both hits and misses"
        );
    });
}
