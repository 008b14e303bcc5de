//! `nixkeep develop` and `nixkeep print-dev-env`, and the other commands with no `.envrc`.

use std::os::unix::process::ExitStatusExt;

use crate::sandbox::{NIX, Project, Sandbox, Team, eventually, system};

const MOVE_LAYOUT: &str = r#"direnv_layout_dir() { echo "$HOME/layouts$PWD"; }"#;

/// The project loses its `.envrc`.
fn bare(project: &Project) -> &Project {
    project.edit("rm .envrc")
}

/// What `code` prints, after it has caused this many evaluations.
#[track_caller]
fn evaluating(user: &Sandbox, evaluations: usize, code: &str) -> String {
    let before = user.evaluations();
    let run = user.sh(code);
    assert_eq!(user.evaluations() - before, evaluations, "{run:?}");
    run.ok()
}

/// What `code` prints, without a word from nixkeep and without starting Nix.
#[track_caller]
fn hitting(user: &Sandbox, code: &str) -> String {
    let before = user.nix_calls().len();
    let run = user.sh(code);
    assert_eq!(user.nix_calls().len(), before, "{run:?}");
    assert_eq!(run.stderr, "");
    run.ok()
}

const SHOW: &str = "nixkeep develop -c printenv V";

/// Gives the flake a second shell, `ci`.
fn add_ci_shell(project: &Project) {
    let ci = format!(
        r#"devShells.{}.ci = pkgs.mkShell {{ V = "ci"; }}; devShells"#,
        system()
    );
    project.write(
        "flake.nix",
        project.read("flake.nix").replace("devShells", &ci),
    );
}

#[test]
fn a_command_runs_in_the_nearest_shell_and_in_the_callers_folder() {
    Project::both(|project| {
        project.write(".envrc", "touch ran").write("v", "1");
        project.shell(
            r#"V = builtins.readFile ./v; packages = [ pkgs.hello ]; shellHook = "export H=$PWD; cd /";"#,
        );
        project.script("../bin/direnv", "touch $ROOT/project/ran; exit 1");
        assert_eq!(
            evaluating(&project, 1, "nixkeep develop -c hello"),
            "hello 2.12"
        );

        let deep = project.cd("src/deep");
        let shown = hitting(&deep, "nixkeep develop --command bash -c 'echo $V $H; pwd'");
        assert_eq!(shown, format!("1 {0}\n{0}", deep.dir.display()));
        let evaled = r#"set -eu; eval "$(nixkeep print-dev-env)"; echo $V; hello"#;
        assert_eq!(hitting(&deep, evaled), "1\nhello 2.12");

        project.write("unread", "").collect_garbage();
        assert_eq!(hitting(&project, SHOW), "1");
        project.write("v", "2");
        assert_eq!(evaluating(&deep, 1, SHOW), "2");
        assert_eq!(
            evaluating(&project, 1, "nixkeep develop --refresh -c printenv V"),
            "2"
        );
        assert_eq!(hitting(&project, SHOW), "2");
        assert!(!project.dir.join("ran").exists());
    });
}

#[test]
fn arguments_input_signals_and_the_status_pass_through() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#);
    // The first call evaluates, which must neither read the input nor undo what the caller ignores.
    let ignoring = r#"trap '' HUP; echo in | nixkeep develop -c sh -c 'kill -HUP $$; cat'"#;
    assert_eq!(evaluating(&project, 1, ignoring), "in");

    let words = r#"nixkeep develop -c printf '[%s]' '' 'a b' --help -c -- '$(x)' $'\n'"#;
    assert_eq!(
        hitting(&project, words),
        "[][a b][--help][-c][--][$(x)][\n]"
    );
    assert_eq!(
        project.sh("nixkeep develop -c sh -c 'exit 42'").code,
        Some(42)
    );
    assert_eq!(
        project.sh("nixkeep develop -c no-such-program").code,
        Some(127)
    );
    let descriptors = "nixkeep develop -c sh -c 'cat <&3; ls /dev/fd/' 3<<<three";
    let plain = descriptors.replace("nixkeep develop -c ", "");
    assert_eq!(hitting(&project, descriptors), project.sh(&plain).ok());

    let mut command = project.command("nixkeep");
    let wait = "echo $$ >pid.new; mv pid.new pid; exec sleep 60";
    let mut child = command
        .args(["develop", "-c", "sh", "-c", wait])
        .spawn()
        .unwrap();
    eventually("the command runs", || project.dir.join("pid").exists());
    assert_eq!(project.read("pid").trim(), child.id().to_string());
    project.sh(&format!("kill {}", child.id())).ok();
    assert_eq!(child.wait().unwrap().signal(), Some(15));

    project.script("../own-shell", "echo own $V");
    assert_eq!(
        hitting(&project, "SHELL=$ROOT/own-shell nixkeep develop"),
        "own 1"
    );
}

#[test]
fn a_script_never_gets_an_old_shell() {
    let project = Project::flake();
    project.shell(r#"V = "1";"#).load().miss();
    let user = project
        .with("NIXKEEP_BACKGROUND", "1")
        .with("_nix_direnv_manual_reload", "1");
    project.shell(r#"V = "2";"#);
    assert_eq!(evaluating(&user, 1, SHOW), "2");

    let failures = [
        (r#"V = throw "no way";"#, "no way"),
        (r#"shellHook = "exit 3";"#, "status 3"),
        (r#"shellHook = "set -e; false; true";"#, "status 1"),
    ];
    for (attrs, message) in failures {
        project.shell(attrs);
        for code in [
            "nixkeep develop -c echo ran",
            r#"eval "$(nixkeep print-dev-env)" && echo ran"#,
        ] {
            let run = user.sh(code).fails_with(message);
            assert_eq!(run.stdout, "");
            assert!(!run.stderr.contains("direnv"), "{run:?}");
        }
    }

    project
        .write("v", "before")
        .shell("V = builtins.readFile ./v;");
    project.around_evaluation(r#"real "$@"; grep -q after v || printf after >v; exit"#);
    assert_eq!(user.sh(SHOW).ok(), "after");
}

#[test]
fn mistakes_are_named() {
    let user = Sandbox::new();
    user.sh("nixkeep develop -c true")
        .fails_with("no flake.nix or shell.nix");
    user.sh("nixkeep develop --file other.nix -c true")
        .fails_with("there is no other.nix");
    user.shell_nix("");
    for flag in [
        "--ignore-environment",
        "-i",
        "--unset X",
        "--phase build",
        "--build",
        "--profile p",
    ] {
        let name = flag.split(' ').next().unwrap();
        let run = user.sh(&format!("nixkeep develop {flag} -c true"));
        run.fails_with(&format!("{name} is not supported"));
    }
    user.sh("nixkeep develop -c")
        .fails_with("-c needs a command");
    user.sh("nixkeep print-dev-env -c true")
        .fails_with("runs no command");
    assert!(
        user.sh("nixkeep develop . --help")
            .ok()
            .contains("Examples:")
    );
    assert_eq!(user.nix_calls().len(), 0);
    assert!(!user.dir.join(".direnv").exists());
}

#[test]
fn the_flags_of_use_nix_work_from_any_folder() {
    let user = Sandbox::new();
    let shells = r#"{ v ? "a", ... }: with import <nixpkgs> { }; { one = mkShell { V = v; }; }"#;
    user.write("default.nix", shells);
    assert_eq!(
        evaluating(&user, 1, "nixkeep develop -A one -c printenv V"),
        "a"
    );
    let sub = user.cd("sub");
    for words in ["-A one", "--file .. one", "-f ../default.nix -A one"] {
        assert_eq!(
            hitting(&sub, &format!("nixkeep develop {words} -c printenv V")),
            "a"
        );
    }
    let flag_as_value = "nixkeep develop -A one --argstr v -c -c printenv V";
    assert_eq!(evaluating(&user, 1, flag_as_value), "-c");

    // Relative paths start from the caller's folder.
    let expression = "-E 'with import <nixpkgs> { }; mkShell { V = builtins.readFile ./v; }'";
    for words in [expression, "-A one --arg v 'builtins.readFile ./v'"] {
        for (folder, value) in [(&user, "top"), (&sub, "sub")] {
            folder.write("v", value);
            let code = format!("nixkeep develop {words} -c printenv V");
            assert_eq!(evaluating(folder, 1, &code), value);
            assert_eq!(hitting(folder, &code), value);
        }
    }
    assert!(!sub.dir.join(".direnv").exists());
}

#[test]
fn what_a_use_line_has_evaluated_is_a_hit_whatever_the_envrc_declares() {
    Project::both(|project| {
        project.write(project.home(".config/direnv/direnvrc"), MOVE_LAYOUT);
        project.write("extra", "1").write("src/a", "1");
        project.envrc(&format!(
            "watch_file extra; nixkeep_source src; {}",
            project.line()
        ));
        let terminal = &mut project.open(r#"V = "1"; S = ./src;"#, "1");
        assert_eq!(hitting(&project.cd("src"), SHOW), "1");
        project.write("src/a", "2");
        assert_eq!(hitting(&project, SHOW), "1");

        project.write("extra", "2").shell(r#"V = "2"; S = ./src;"#);
        assert_eq!(evaluating(&project, 1, SHOW), "2");
        terminal.prompt().hit().has("V", "2");
        project.write("extra", "3");
        assert_eq!(evaluating(&project, 1, SHOW), "2");
        project.sh(&format!("touch {}", project.entry())).ok();
        assert_eq!(evaluating(&project, 1, SHOW), "2");
        project.load().hit();
        assert!(!project.dir.join(".direnv").exists());
    });
}

#[test]
fn what_develop_has_evaluated_is_a_hit_for_a_use_line() {
    for library in ["", MOVE_LAYOUT] {
        Project::both(|project| {
            project.write(project.home(".config/direnv/direnvrc"), library);
            bare(&project)
                .write("extra", "1")
                .write("src/a", "")
                .shell(r#"V = "1";"#);
            assert_eq!(evaluating(&project.cd("src"), 1, SHOW), "1");
            project.envrc(&format!(
                "watch_file extra; nixkeep_source src; {}",
                project.line()
            ));
            let first = project.load();
            // Another layout needs roots of its own.
            if library.is_empty() {
                first.hit()
            } else {
                first.no_evaluation()
            }
            .has("V", "1");
            assert_eq!(hitting(&project, SHOW), "1");
            project.write("extra", "2").load().miss();
        });
    }
}

#[test]
fn a_watched_file_that_changed_after_develop_evaluated_is_a_miss() {
    let project = Project::flake();
    project
        .write("extra", "1")
        .shell(r#"V = "1";"#)
        .envrc("watch_file extra; use flake");
    evaluating(&project, 1, SHOW);
    project.write("extra", "2").load().miss().says("extra");
}

#[test]
fn a_request_is_found_however_it_is_spelled() {
    for (folder, line) in [(".", r#"use flake "$PWD""#), ("sub", "use flake ..")] {
        let project = Project::flake();
        bare(&project).shell(r#"V = "1";"#);
        let user = project.cd(folder);
        user.envrc(line).load().miss();
        for words in ["", ".", "$ROOT/project", "git+file://$ROOT/project -L"] {
            assert_eq!(
                hitting(&user, &format!("nixkeep develop {words} -c printenv V")),
                "1"
            );
        }
        assert_eq!(evaluating(&project, 0, SHOW), "1");
    }
}

#[test]
fn a_use_line_does_not_retire_what_only_develop_uses() {
    let project = Project::flake();
    add_ci_shell(project.shell(r#"V = "1";"#));
    let user = project.with("NIXKEEP_GENERATIONS", "1");
    let ci = "nixkeep develop .#ci -c printenv V";
    assert_eq!(evaluating(&user, 1, ci), "ci");
    user.load().miss();
    assert_eq!(hitting(user.collect_garbage(), ci), "ci");
    user.load().hit();
}

#[test]
fn agents_that_start_at_once_in_their_worktrees_cause_one_evaluation() {
    let project = Project::flake();
    bare(&project)
        .shell(r#"V = "1";"#)
        .sh(&format!("{NIX} flake lock"))
        .ok();
    project
        .commit()
        .sh("for n in {1..20}; do git worktree add -q ../w$n; done")
        .ok();
    let start = format!("for n in {{1..20}}; do (cd ../w$n; {SHOW}) & done; wait");
    assert_eq!(evaluating(&project, 1, &start), vec!["1"; 20].join("\n"));
}

#[test]
fn a_script_is_cached_in_the_users_own_folders() {
    let user = Sandbox::new();
    let script =
        r#"printf '#!/usr/bin/env -S nixkeep develop -p hello -c bash\nhello; echo "$1"\n' >run"#;
    user.sh(&format!("{script}; chmod +x run")).ok();
    assert_eq!(evaluating(&user, 1, "./run a"), "hello 2.12\na");
    let elsewhere = user.collect_garbage().cd("../elsewhere");
    elsewhere.shell_nix("").write("hello", "");
    assert_eq!(hitting(&elsewhere, "../project/run b"), "hello 2.12\nb");
    assert_eq!(
        user.sh("ls -A . ../elsewhere | xargs").ok(),
        ".: run ../elsewhere: hello shell.nix"
    );

    assert_eq!(
        user.sh("nixkeep list --json").json()["projects"][0]["generations"],
        1
    );
    user.sh("nixkeep gc --older-than 0s").ok();
    assert_eq!(user.collect_garbage().find("../store -name hello").len(), 0);
    evaluating(&user, 1, "./run");
}

#[cfg(target_os = "linux")]
#[test]
fn a_read_only_checkout_is_cached_too() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#);
    let read_only = "mount --bind . .; mount -o remount,bind,ro $PWD";
    let run = project.with_mount(read_only, &format!("{SHOW}; {SHOW}"));
    assert_eq!(run.ok(), "1\n1");
    assert_eq!(project.evaluations(), 1);
}

#[test]
fn the_commands_work_with_no_envrc_and_take_a_reference() {
    let project = Project::flake();
    add_ci_shell(bare(&project).shell(r#"V = "1";"#));
    // This one is about something else.
    project.cd("..").envrc("export OTHER=1");
    let sub = project.cd("sub");
    assert_eq!(sub.sh("nixkeep status").code, Some(1));
    evaluating(&sub, 1, "nixkeep reload");
    project.sh("rm ../.envrc").ok();
    assert!(hitting(&sub, "nixkeep status").starts_with("use flake ..: fresh\n"));
    assert_eq!(hitting(&project, SHOW), "1");
    assert!(sub.sh("nixkeep log").ok().contains("Renewed cache"));

    assert_eq!(sub.sh("nixkeep status .#ci").code, Some(1));
    evaluating(&sub, 1, "nixkeep reload .#ci");
    assert_eq!(sub.sh("nixkeep status .#ci --json").json()["fresh"], true);
    assert_eq!(sub.sh("nixkeep status .#ci -- --impure").code, Some(1));
    project.edit(r#"sed -i.old 's/"ci"/"new"/' flake.nix"#);
    evaluating(&sub, 1, "nixkeep develop .#ci -c true");
    assert!(
        sub.sh("nixkeep diff .#ci")
            .ok()
            .contains("\"ci\" → \"new\"")
    );
    assert!(sub.sh("nixkeep log .#ci").ok().contains("flake.nix"));
}

#[test]
fn what_is_published_with_no_envrc_is_found_by_a_use_line_and_by_develop() {
    let project = Project::flake();
    add_ci_shell(bare(&project).shell(r#"V = "1";"#));
    project
        .write("src/a", "")
        .sh(&format!("{NIX} flake lock"))
        .ok();
    let team = Team::new(project.commit());
    project
        .cd("sub")
        .sh(&format!("nixkeep publish '{}'", team.url))
        .ok();
    project
        .sh(&format!("nixkeep publish '{}' .#ci", team.url))
        .ok();
    assert!(
        project
            .sh("nixkeep publish .#ci")
            .ok()
            .contains("nixkeep-record")
    );

    let laptop = team.new_machine(&team.folder());
    assert_eq!(
        evaluating(&laptop, 0, "nixkeep develop .#ci -c printenv V"),
        "ci"
    );
    for envrc in [
        "use flake",
        "watch_file src/a; nixkeep_source src; use flake",
    ] {
        let laptop = team.new_machine(&team.folder());
        laptop.envrc(envrc).load().no_evaluation().has("V", "1");
        laptop.load().hit();
    }
}
