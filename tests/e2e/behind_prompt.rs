//! At a terminal, a miss returns with the shell, and the observer finishes behind the prompt.

use std::process::Stdio;

use crate::observed::{around_observation, tracking};
use crate::sandbox::{Project, Sandbox, Terminal, eventually};

const COUNTS_ITS_RUNS: &str = r#"shellHook = "echo >>$ROOT/hooks";"#;

fn hook_runs(user: &Sandbox) -> usize {
    user.read("../hooks").len()
}

/// Makes each observed evaluation wait before it starts, for as long as the file `held` exists.
fn hold_observers(user: &Sandbox) {
    let note = r#"echo $$ $PPID $(nice) >"$ROOT/observer""#;
    let wait = r#"while [ -e "$ROOT/held" ]; do sleep 0.02; done"#;
    around_observation(user.write("../held", ""), &format!("{note}; {wait}"));
}

/// The held Nix, the observer that has started it, and its niceness.
fn observer(user: &Sandbox) -> [String; 3] {
    eventually("the observer has started Nix", || {
        user.sh("test -s ../observer").code == Some(0)
    });
    let note = user.read("../observer");
    let words = Vec::from_iter(note.split_whitespace().map(String::from));
    words.try_into().unwrap()
}

/// Lets the observer go on, and waits for its end.
fn finish(user: &Sandbox) {
    user.sh("rm -f ../held; nixkeep log").ok();
}

/// A terminal that has had an early shell with `V` = 2, from the file `v`. Its observer is held.
fn after_early_shell(project: &Project) -> Terminal {
    let attrs = format!("V = builtins.readFile ./v; {COUNTS_ITS_RUNS}");
    project.write("v", "1").shell(&attrs).load().miss();
    hold_observers(project.write("v", "2").write("../hooks", ""));
    let mut terminal = project.terminal().with_tty();
    let load = terminal.prompt();
    load.miss().has("V", "2").has("NIXKEEP_STATE", "fresh");
    terminal
}

#[test]
fn the_prompt_returns_first_and_the_hook_runs_once() {
    Project::both(|project| {
        let terminal = &mut after_early_shell(&project);
        assert_eq!(project.generations(), 1);
        assert_eq!(observer(&project)[2], "19");
        terminal.prompt().quiet();
        finish(&project);
        terminal.prompt().quiet();
        assert_eq!(hook_runs(&project), 1);
        project.load().hit().has("V", "2");
        assert_eq!(tracking(&project), "exact");
        assert_eq!(project.sh("ls -A \"$TMPDIR\"").ok(), "");
    });
}

#[test]
fn an_input_that_is_found_late_is_watched_too() {
    Project::both(|project| {
        project.write("w", "1").shell(r#"V = "0";"#).load().miss();
        hold_observers(project.shell("V = builtins.readFile ./w;"));
        let terminal = &mut project.terminal().with_tty();
        terminal.prompt().miss().has("V", "1");
        finish(&project);
        terminal.prompt().hit();
        project.write("w", "2");
        terminal.prompt().miss().has("V", "2");
        finish(&project);
    });
}

#[test]
fn an_edit_meanwhile_is_noticed_and_is_no_reason_to_go_wide() {
    for edited in ["v", "late"] {
        let project = Project::flake();
        project.write("v", "1").write("late", "1");
        project.shell("V = builtins.readFile ./v;").load().miss();
        hold_observers(project.shell("V = builtins.readFile ./v + builtins.readFile ./late;"));
        let terminal = &mut project.terminal().with_tty();
        terminal.prompt().miss().has("V", "11");
        finish(project.write(edited, "2"));
        assert_ne!(tracking(&project), "wide");
        let value = if edited == "v" { "21" } else { "12" };
        terminal.prompt().miss().has("V", value);
        assert_eq!(tracking(&project), "exact");
        project.load().hit();
    }
}

#[test]
fn the_miss_after_such_an_edit_returns_early_too() {
    let project = Project::nix();
    let terminal = &mut after_early_shell(&project);
    finish(project.write("v", "3"));
    project.write("../held", "");
    terminal.prompt().miss().has("V", "3");
    project.sh("kill -0 $(cut -d ' ' -f 1 ../observer)").ok();
    finish(&project);
    project.load().hit().has("V", "3");
}

#[test]
fn a_hook_may_rewrite_its_inputs_with_the_same_bytes() {
    Project::both(|project| {
        let entry = project.entry();
        let attrs = format!(
            r#"V = builtins.readFile ./v; shellHook = "printf $V >v; touch {entry}; echo >>$ROOT/hooks";"#
        );
        project.write("v", "1").shell(&attrs).load().miss();
        hold_observers(project.write("v", "2").write("../hooks", ""));
        let terminal = &mut project.terminal().with_tty();
        terminal.prompt().miss().has("V", "2");
        finish(&project);
        eventually("the touch is known to be the hook's", || {
            project.sh("nixkeep status").code == Some(0)
        });
        terminal.prompt().quiet();
        assert_eq!(hook_runs(&project), 1);
        project.load().hit();
    });
}

#[test]
fn a_load_or_a_command_that_comes_sooner_waits() {
    let project = Project::flake();
    after_early_shell(&project);
    let start = |code: &str| {
        let mut command = project.command("bash");
        command.args(["-c", code]).stderr(Stdio::null());
        command.stdout(Stdio::piped()).spawn().unwrap()
    };
    let mut waiting = [
        start("direnv exec . printenv V 2>../said"),
        start("nixkeep status"),
    ];
    eventually("the load says that it waits", || {
        project.sh("grep -q waiting ../said").code == Some(0)
    });
    assert!(
        waiting
            .iter_mut()
            .all(|it| it.try_wait().unwrap().is_none())
    );
    finish(&project);
    let [load, status] = waiting.map(|it| it.wait_with_output().unwrap());
    assert_eq!(load.stdout, b"2\n");
    assert!(status.status.success());
    assert_eq!(project.evaluations(), 2);
}

#[test]
fn an_observer_that_is_killed_costs_one_more_miss() {
    for (signal, position) in [("KILL", 0), ("KILL", 1), ("TERM", 1)] {
        let project = Project::nix();
        let terminal = &mut after_early_shell(&project);
        let pids = observer(&project);
        project
            .sh(&format!("kill -{signal} {}", pids[position]))
            .ok();
        eventually("no process or file is left", || {
            let states = project.sh(&format!("ps -o stat= -p {},{}", pids[0], pids[1]));
            let files =
                project.find("\"$TMPDIR\" .direnv -name 'tmp-*' -o -name 'nixkeep-*-*-*-*'");
            !states.stdout.contains(['S', 'R']) && files.is_empty()
        });
        assert_eq!(project.sh("ls -A \"$TMPDIR\"").ok(), "");
        project.sh("rm ../held").ok();
        eventually("the open shell loads again", || terminal.prompt().reloaded);
        assert_eq!(tracking(&project), "exact");
        project.load().hit().has("V", "2");
        assert_eq!(project.evaluations(), 3);
        project.write("v", "1").load().hit();
    }
}

#[test]
fn wide_tracking_is_said_at_the_prompt() {
    let project = Project::nix();
    project.shell(r#"V = "0";"#).load().miss();
    hold_observers(&project);
    project.around_evaluation("export ONLY_REAL=1");
    project.shell(r#"V = builtins.getEnv "ONLY_REAL";"#);
    let terminal = &mut project.terminal().with_tty();
    terminal.prompt().miss().has("V", "1");
    finish(&project);
    terminal.prompt().wide_miss().has("V", "1");
    terminal.prompt().quiet();

    project
        .write("../held", "")
        .edit("echo '# more' >>shell.nix");
    terminal.prompt().miss();
    finish(&project);
    project.load().no_evaluation().says("Tracking is wide");
    project.load().hit();
}

#[test]
fn a_failure_at_a_terminal_shows_and_falls_back() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).load().miss();
    project
        .write("v.nix", r#"throw "no way""#)
        .shell("V = import ./v.nix;");
    let terminal = &mut project.terminal().with_tty();
    terminal.prompt().says("no way").has("V", "1");
    project.write("v.nix", r#""2""#);
    terminal.prompt().miss().has("V", "2");
    finish(&project);
}

#[test]
fn a_reload_at_a_terminal_leaves_a_finished_cache() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).load().miss();
    around_observation(&project, "sleep 0.5");
    project.shell(r#"V = "2";"#);
    project.sh("script -qec 'nixkeep reload' /dev/null").ok();
    assert_eq!(project.generations(), 2);
}

/// A shell whose `V` says whether a walk of the source has found a Dockerfile.
fn walking_project() -> Project {
    let project = Project::flake();
    let walk = r#"with builtins; let walk = dir: let entries = readDir dir; in concatMap
        (name: if entries.${name} == "directory" then walk (dir + "/${name}") else [ name ]) (attrNames entries);
        in toString (elem "Dockerfile" (walk ./.))"#;
    project.write("src/main.rs", "").write("tests/a.rs", "");
    project.shell(&format!("V = {walk}; {COUNTS_ITS_RUNS}"));
    project.load().miss().has("V", "");
    project
}

#[test]
fn a_new_file_in_a_walk_is_checked_while_the_cached_shell_serves() {
    let project = walking_project();
    project.write("../hooks", "").close_gate();
    project.edit("echo {} >tests/fixture.json");
    let terminal = &mut project.terminal().with_tty();
    let load = terminal.prompt();
    load.says("checking")
        .has("V", "")
        .has("NIXKEEP_STATE", "fresh");
    project.open_gate();
    finish(&project);
    terminal.prompt().quiet();
    assert_eq!((hook_runs(&project), project.evaluations()), (1, 2));
    project.load().hit();

    project.edit("echo >Dockerfile").close_gate();
    let terminal = &mut project.terminal().with_tty();
    terminal.prompt().has("V", "");
    project.open_gate();
    finish(&project);
    terminal.prompt().hit().has("V", "1");
}

#[test]
fn a_script_or_any_other_change_does_not_leave_the_check_for_later() {
    let project = walking_project();
    project.edit("echo >Dockerfile").load().miss().has("V", "1");
    project.edit("git rm -qf Dockerfile; echo >Justfile; echo '# more' >>flake.nix");
    project.terminal().with_tty().prompt().miss().has("V", "");
    finish(&project);
}

#[test]
fn the_observer_holds_only_the_pipes_that_the_use_line_names() {
    let project = Project::nix();
    hold_observers(project.shell(r#"V = "1";"#));
    project.envrc("use nix --option netrc-file <(echo secret)");
    project.around_evaluation(
        r#"for word; do [[ $word != /dev/fd/* ]] || cat $word >"$ROOT/netrc"; done"#,
    );
    let load = "script -qec 'direnv exec . printenv V >&7' /dev/null 7>&1 >/dev/null | cat";
    assert_eq!(project.sh(load).ok(), "1");
    assert_eq!(project.read("../netrc"), "secret\n");
    assert_eq!(project.generations(), 0);
    finish(&project);
}

#[test]
fn a_commit_meanwhile_does_not_pass_for_the_decoy() {
    let project = Project::flake();
    project.shell(r#"V = "0";"#).load().miss();
    project.commit();
    hold_observers(project.shell(r#"V = self.rev or "dirty";"#));
    let terminal = &mut project.terminal().with_tty();
    terminal.prompt().miss().has("V", "dirty");
    finish(project.commit());
    let commit = project.sh("git rev-parse HEAD").ok();
    terminal.prompt().miss().has("V", &commit);
    finish(&project);
}
