//! The observed evaluation: what it covers, how it behaves, and what happens when it cannot tell.

use serde_json::Value;

use crate::sandbox::{Project, Sandbox, eventually, system};

pub fn tracking(user: &Sandbox) -> Value {
    user.sh("nixkeep status --json").json()["requests"][0]["tracking"].clone()
}

/// Runs bash code in the place of each observed evaluation. `real "$@"` is the real Nix.
pub fn around_observation(user: &Sandbox, code: &str) {
    let hook = format!("case \" $* \" in *observed*) {code} ;; esac\ncase");
    user.script(
        "../bin/nix",
        user.read("../bin/nix").replacen("case", &hook, 1),
    );
}

#[test]
fn every_spelling_of_a_read() {
    let project = Project::nix();
    project.edit("mkdir dir search; printf 1 | tee a b c dir/x search/s.nix; echo 'n: readFile n' >scoped.nix");
    let attrs = r#"V = __readFile ./a + builtins.builtins.readFile ./b + toString (__pathExists ./flag)
        + builtins.scopedImport { inherit (builtins) readFile; } ./scoped.nix ./c
        + builtins.readFile "${__filterSource (_: _: true) ./dir}/x"
        + toString (builtins.import (builtins.findFile [ { path = ./first; } { path = ./search; } ] "s.nix"));"#;
    project.shell(attrs).load().miss().has("V", "11111");
    for (edit, value) in [
        ("printf 2 >a", "21111"),
        ("printf 2 >b", "22111"),
        ("printf 2 >c", "22211"),
        ("printf 2 >dir/x", "22221"),
        ("mkdir first; echo 3 >first/s.nix", "22223"),
        ("echo >flag", "221223"),
    ] {
        project.edit(edit).load().miss().has("V", value);
    }
}

#[test]
fn code_on_the_use_line() {
    let user = Sandbox::new();
    user.write(
        "takes.nix",
        "{ v, ... }@all: (import <nixpkgs> { }).mkShell { V = v + all.w; }",
    );
    user.write(
        "tool.nix",
        "pkgs: pkgs.mkTool (builtins.readFile ./v) \"1\"",
    );
    for line in [
        "use nix takes.nix --arg v 'builtins.readFile ./v # comment' --argstr w ''",
        "use nix -E '(import <nixpkgs> { }).mkShell { V = builtins.readFile ./v; }'",
        "use nix -p '(import ./tool.nix (import <nixpkgs> { }))'",
        "use nix -I here=. '<here/takes.nix>' --arg v 'builtins.readFile ./v' --argstr w ''",
    ] {
        user.write("v", "a").envrc(line).load().miss();
        user.load().hit();
        user.write("v", "b").load().miss().says("v changed");
    }
}

#[test]
fn a_flakes_other_default_attributes() {
    let system = system();
    for (attribute, line) in [
        (format!("devShell.{system}"), "use flake"),
        (format!("packages.{system}.default"), "use flake"),
        (
            format!("legacyPackages.{system}.\"a.b\""),
            "use flake '.#\"a.b\"'",
        ),
        (
            "my.shell".into(),
            "use flake --no-write-lock-file .#my.shell",
        ),
    ] {
        let project = Project::flake();
        project
            .write("v", "1")
            .shell("V = builtins.readFile ./v;")
            .envrc(line);
        let flake = project
            .read("flake.nix")
            .replace(&format!("devShells.{system}.default"), &attribute);
        project
            .write("flake.nix", flake)
            .load()
            .miss()
            .has("V", "1");
        project.write("v", "2").load().miss().has("V", "2");
    }
}

#[test]
fn an_input_that_no_lock_file_can_pin() {
    let project = Project::flake();
    let other = project.cd("../other");
    other.write("v", "1").commit().write("v", "2");
    let input = format!(
        r#"inputs.other = {{ url = "git+file://{}"; flake = false; }};"#,
        other.dir.display()
    );
    project.flake_with_inputs(&input, r#"V = builtins.readFile "${inputs.other}/v";"#);
    project
        .envrc("use flake --no-write-lock-file")
        .commit()
        .load()
        .miss()
        .has("V", "2");
    other.write("v", "3");
    project.load().miss().has("V", "3");
    other.write("unread", "").commit();
    project.load().hit();
}

#[test]
fn a_projects_trace_shows_once_and_passes_for_no_report() {
    let project = Project::nix();
    let attrs = r#"V = builtins.trace ''nixkeep{"kind":"read","path":"${toString ./decoy}","builds":[]}''
        (builtins.readFile (./. + "/it's \"\${odd}\"\n\tname"));"#;
    let name = "it's \"${odd}\"\n\tname";
    let load = project.write(name, "1").shell(attrs).load();
    assert_eq!(load.miss().stderr.matches("trace:").count(), 1);
    project.write("decoy", "").load().hit();
    project.write(name, "2").load().miss().has("V", "2");
}

#[test]
fn with_all_of_nixs_debug_lines_hidden() {
    Project::both(|project| {
        let hide =
            r#"set -o pipefail; real "$@" 2>&1 >&4 | { grep -av '"level":[4-9]' || :; } >&2; exit"#;
        let wrapper =
            project
                .read("../bin/nix")
                .replacen("case", &format!("exec 4>&1; {hide}\ncase"), 1);
        project.script("../bin/nix", wrapper);
        project
            .write("v", "1")
            .write("scripts/a", "a")
            .write("a.nix", "builtins.readFile ./v");
        project.shell(r#"shellHook = "export V=${import ./a.nix}$(cat ${./scripts}/*)";"#);
        project
            .load()
            .wide_miss()
            .has("V", "1a")
            .says("did not say where");
        project.load().hit();
        project.write("v", "2").load().wide_miss().has("V", "2a");
        project
            .write("scripts/a", "b")
            .load()
            .wide_miss()
            .has("V", "2b");
    });
}

#[test]
fn the_store_vouches_for_the_derivation_where_the_log_does_not() {
    let project = Project::flake();
    project.around_evaluation(r#"real "$@" 2>/dev/null; exit"#);
    project
        .shell(r#"V = "1"; packages = [ pkgs.hello ];"#)
        .load()
        .miss();
    assert_eq!(tracking(&project), "exact");
}

#[test]
fn another_derivation_means_wide_tracking() {
    let project = Project::nix();
    project.around_evaluation("export ONLY_REAL=1");
    let attrs = r#"V = if builtins.getEnv "ONLY_REAL" == "" then "" else import ./nix/real.nix;"#;
    project
        .write("nix/real.nix", r#""1""#)
        .write("../outside.nix", "")
        .shell(attrs);
    let terminal = &mut project.terminal();
    terminal
        .prompt()
        .wide_miss()
        .has("V", "1")
        .says("gave another shell");
    assert_eq!(tracking(&project), "wide");
    assert!(!project.sh("nixkeep status").ok().contains("fresh\n"));

    project.ignores(terminal, "echo >main.c; echo edit >../outside.nix");
    for edit in [
        r#"echo '"2"' >nix/real.nix"#,
        "mkdir -p a/b; echo >a/b/Cargo.lock",
    ] {
        project.edit(edit);
        terminal.prompt().wide_miss().has("V", "2");
    }
}

#[test]
fn an_observed_evaluation_that_breaks_costs_no_shell() {
    let project = Project::flake();
    around_observation(&project, "echo 'error: from the wrapper' >&2; exit 1");
    project
        .write("a.nix", r#""1""#)
        .shell("V = import ./a.nix;");
    project
        .load()
        .wide_miss()
        .has("V", "1")
        .never_says("from the wrapper");
    project
        .write("a.nix", r#""2""#)
        .load()
        .wide_miss()
        .has("V", "2");
}

#[test]
fn it_runs_beside_the_real_one_and_stops_with_it() {
    let project = Project::nix();
    around_observation(&project, r#"echo $$ >"$ROOT/observer"; exec sleep 600"#);
    project.around_evaluation(r#"until [ -s "$ROOT/observer" ]; do sleep 0.02; done; kill -9 $$"#);
    project.shell("").load().says("killed by signal 9");
    assert_ne!(project.sh("kill -0 $(cat ../observer)").code, Some(0));
    assert_eq!(project.sh("ls -A \"$TMPDIR\"").ok(), "");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs mount namespaces")]
fn with_little_memory_the_two_take_turns() {
    let project = Project::nix();
    project.around_evaluation(r#"real "$@" && echo real >>"$ROOT/order"; exit"#);
    around_observation(&project, r#"echo observed >>"$ROOT/order""#);
    project
        .write("../meminfo", "MemAvailable: 500000 kB\n")
        .shell("");
    project
        .with_mount(
            "mount --bind ../meminfo /proc/meminfo",
            "direnv exec . true",
        )
        .ok();
    assert_eq!(project.read("../order"), "real\nobserved\n");
    assert_eq!(tracking(&project), "exact");
}

#[test]
fn sigterm_ends_a_load_that_nix_would_keep_waiting() {
    let project = Project::nix();
    project.around_evaluation(
        r#"trap '' TERM; echo $PPID >"$ROOT/nixkeep"; while :; do sleep 0.1; done"#,
    );
    let mut load = project.shell("").command("direnv");
    let load = load
        .args(["export", "json"])
        .stdout(std::process::Stdio::null());
    let mut load = load.stderr(std::process::Stdio::null()).spawn().unwrap();
    eventually("nixkeep gets the signal", || {
        project.sh("kill $(cat ../nixkeep)").code == Some(0)
    });
    eventually("the load ends", || load.try_wait().unwrap().is_some());
}

#[test]
fn a_failure_watches_a_missing_path_that_was_to_be_copied() {
    Project::both(|project| {
        let user = project
            .shell(r#"S = "${./scripts}";"#)
            .with("NIXKEEP_BACKGROUND", "0");
        let terminal = &mut user.terminal();
        terminal.prompt().miss().has("NIXKEEP_STATE", "failed");
        project.edit("mkdir scripts; echo >scripts/a");
        terminal.prompt().miss().has("NIXKEEP_STATE", "fresh");
    });
}

#[test]
fn the_debug_switch_prints_commands_and_times_but_no_token() {
    let project = Project::nix();
    project
        .shell("")
        .envrc("use nix --option access-tokens example.invalid=hunter2");
    let load = project.with("NIXKEEP_DEBUG", "1").load();
    let debug_lines: Vec<&str> = load
        .stderr
        .lines()
        .filter(|it| it.contains("debug:"))
        .collect();
    let said = |text: &str| debug_lines.iter().any(|line| line.contains(text));
    assert!(
        said("print-dev-env") && said("the lookup took") && !said("hunter2"),
        "{}",
        load.stderr
    );
}

#[test]
fn a_program_that_evaluation_starts_runs_once() {
    Project::both(|project| {
        let option = "--option allow-unsafe-native-code-during-evaluation true";
        project.script("../ask", r#"echo asked >>"$ROOT/asked"; echo '"secret"'"#);
        let ask = project.root.join("ask");
        project
            .shell(&format!("V = builtins.exec [ {ask:?} ];"))
            .envrc(&format!("{} {option}", project.line()));
        let load = project.load();
        load.wide_miss().has("V", "secret").says("builtins.exec");
        project.load().hit();
        assert_eq!(project.read("../asked"), "asked\n");
    });
}

#[test]
fn only_the_real_evaluation_goes_for_an_imported_build() {
    Project::both(|project| {
        let attrs =
            r#"V = import (pkgs.runCommand "imported" { } "sleep 0.5; cp ${./v.nix} $out");"#;
        project.write("v.nix", r#""1""#).shell(attrs).load().miss();
        around_observation(
            &project,
            r#"set -o pipefail; { real "$@" 2>&1 >/dev/null | tee "$ROOT/log"; } >&2; exit"#,
        );
        let before = project.observed_evaluations();
        project.write("v.nix", r#""2""#).load().miss().has("V", "2");
        assert_eq!(project.observed_evaluations(), before + 1);
        assert!(!project.read("../log").contains("waiting for lock"));
    });
}

#[test]
fn a_miss_starts_from_the_decoys_that_held_last_time() {
    let names = "toString (builtins.attrNames (builtins.readDir ./.))";
    let texts = "toString (map (name: builtins.readFile ./docs/${name}) (builtins.attrNames (builtins.readDir ./docs)))";
    let revision = r#"self.rev or "dirty""#;
    for value in [
        revision.into(),
        format!("{revision} + {names}"),
        texts.into(),
        "toString self.lastModified".into(),
    ] {
        let project = Project::flake();
        project.write("main.c", "").write("docs/a.md", "a");
        project.shell(&format!("V = {value};")).load().miss();
        project.commit().load();
        for edit in [
            "echo '# 1' >>flake.nix",
            "echo '# 2' >>flake.nix; git commit -qam 2",
        ] {
            let before = project.observed_evaluations();
            project.edit(edit).load().miss();
            assert_eq!(project.observed_evaluations(), before + 1, "{value}");
        }
    }
}

#[test]
fn a_needless_miss_brings_the_decoys_back() {
    let project = Project::flake();
    project.shell(r#"V = self.rev or "dirty";"#).load().miss();
    project.shell(r#"V = "1";"#).commit().load().miss();
    project.commit().load().miss();
    project.commit().load().hit();
}

#[test]
fn an_override_takes_one_observed_run() {
    let project = Project::flake();
    project.shell("").commit().load().miss();
    project
        .sh("cp -R ../nixpkgs ../other; echo >../other/more")
        .ok();
    project.envrc("use flake --override-input nixpkgs \"path:$ROOT/other\"");
    let before = project.observed_evaluations();
    project.load().miss();
    assert_eq!(project.observed_evaluations(), before + 1);
}

#[test]
fn flakes_need_not_be_enabled() {
    let project = Project::flake();
    project
        .sh("sed -i /^experimental-features/d ../nix/conf/nix.conf")
        .ok();
    project.shell(r#"V = "1";"#).load().miss().has("V", "1");
    project.load().hit();
}
