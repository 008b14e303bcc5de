//! What real `.envrc` files, Makefiles and editors do with nix-direnv.

use crate::sandbox::{NIX, Project, Sandbox, which};

/// A flake that learns its folder from a one-file input, as devenv's do.
fn with_root_input(line: &str) -> Project {
    let project = Project::flake();
    // Before 2.9, Nix has no fetcher for the URL of a single file.
    let scheme = if project.nix_is_at_least(9) {
        "file+file://"
    } else {
        "path:"
    };
    let input = format!(
        r#"inputs.root = {{ url = "{scheme}{}/empty"; flake = false; }};"#,
        project.root.display()
    );
    project
        .write("../empty", "")
        .flake_with_inputs(&input, "V = builtins.readFile inputs.root.outPath;");
    project.envrc(&line.replace("SCHEME", scheme)).commit();
    project
}

#[test]
fn a_pipe_or_a_new_file_in_a_flag_counts_by_its_content() {
    for line in [
        r#"use flake . --override-input root "SCHEME"<(printf %s "$PWD")"#,
        r#"f=$(mktemp); printf %s "$PWD" >$f; use flake . --override-input root "SCHEME$f"; rm $f"#,
    ] {
        let project = with_root_input(line);
        let terminal = &mut project.terminal();
        terminal
            .prompt()
            .miss()
            .has("V", project.dir.to_str().unwrap());
        terminal.prompt().quiet();
        project.load().hit();

        project
            .sh("git worktree add -q ../second && direnv allow ../second")
            .ok();
        let second = project.cd("../second").with("NIXKEEP_BACKGROUND", "1");
        second.load().has("NIXKEEP_STATE", "building");
        second.sh("nixkeep log").ok();
        second.load().hit().has("V", second.dir.to_str().unwrap());

        project
            .write("flake.nix", "broken")
            .load()
            .has("NIX_DIRENV_DID_FALLBACK", "1");
    }
}

#[test]
fn an_open_shell_notices_an_edit_to_a_file_in_a_flag() {
    let project = with_root_input(r#"use flake . --override-input root "SCHEME$ROOT/value""#);
    let terminal = &mut project.write("../value", "1").terminal();
    terminal.prompt().miss().has("V", "1");
    project.notices(terminal, "printf 2 >../value", "2");
    project
        .edit("rm ../value")
        .load()
        .says("No such file")
        .says("/value");
}

#[test]
fn flags_that_cannot_change_the_shell_cause_no_evaluation() {
    let project = Project::flake();
    project
        .shell(r#"V = "1";"#)
        .envrc("use flake . --option access-tokens example.invalid=$TOKEN $MORE");
    project.with("TOKEN", "one").load().miss();
    assert!(
        project
            .nix_calls()
            .iter()
            .any(|call| call.contains("example.invalid=one"))
    );
    let more = "-L --max-jobs 3 --extra-substituters file:///nowhere";
    project
        .with("TOKEN", "two")
        .with("MORE", more)
        .load()
        .hit()
        .has("V", "1");
}

#[test]
fn flags_may_come_before_the_reference() {
    let project = Project::flake();
    project
        .shell(r#"V = builtins.getEnv "WHO";"#)
        .envrc("use flake --impure .#default");
    project.with("WHO", "me").load().miss().has("V", "me");
}

#[test]
fn nixs_json_log_is_passed_on_if_it_is_asked_for() {
    let project = Project::nix();
    project.shell(r#"built = pkgs.runCommand "loud" { } "echo compiling; touch $out";"#);
    let load = project.envrc("use nix --log-format internal-json").load();
    let lines = load
        .miss()
        .stderr
        .lines()
        .filter_map(|line| line.strip_prefix("@nix "));
    let events: Vec<serde_json::Value> = lines
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(events.iter().any(|event| event["fields"][0] == "compiling"));
    load.never_says("evaluating file")
        .never_says("\nbuilding '");
}

#[test]
fn the_reload_script_in_the_layout_works_from_anywhere() {
    let project = Project::of(Sandbox::named("it's ü"), false);
    project.script("../planted/nix-direnv-reload", "touch $ROOT/ran");
    project
        .sh("mkdir .direnv; ln -s ../../planted .direnv/bin")
        .ok();
    assert!(
        !project
            .shell("")
            .load()
            .miss()
            .var("PATH")
            .contains(".direnv")
    );

    project
        .sh("mkdir ../few; ln -s $(type -P bash sed tr nix) ../few")
        .ok();
    let editor = project.with("NIXKEEP_BIN", crate::sandbox::NIXKEEP);
    editor
        .sh("script=$PWD/.direnv/bin/nix-direnv-reload; cd /; PATH=$ROOT/few \"$script\"")
        .ok();
    assert_eq!(project.evaluations(), 2);
    assert!(!project.root.join("ran").exists());
    assert!(
        project
            .read("../planted/nix-direnv-reload")
            .contains("touch")
    );
}

#[test]
fn nix_direnvs_variables() {
    let project = Project::nix();
    project
        .shell(r#"V = "1";"#)
        .envrc("_nix_direnv_manual_reload=1\nuse nix\nexport SEEN=$NIX_DIRENV_VERSION");
    project
        .load()
        .no_evaluation()
        .has("SEEN", "3.2.0")
        .lacks("NIX_DIRENV_VERSION");
    project
        .envrc("use nix")
        .with("_nix_direnv_manual_reload", "0")
        .load()
        .miss();
}

#[test]
fn a_shells_libraries_reach_neither_nixkeep_nor_nix() {
    let project = Project::nix();
    let junk = project.root.join("junk");
    project
        .write(junk.join("libgcc_s.so.1"), "junk")
        .write(junk.join("libpcre2-8.so.0"), "junk");
    let note = r#"echo "$LD_LIBRARY_PATH$LD_PRELOAD" >>"$ROOT/seen""#;
    project.script(
        "../bin/git",
        format!("{note}; exec {} \"$@\"", which("git").display()),
    );
    project.script(
        "../bin/nix",
        format!("{note}\n{}", project.read("../bin/nix")),
    );
    let attrs = format!(
        r#"LD_LIBRARY_PATH = "{}"; setupHook = "greet() {{ echo hi; }}";"#,
        junk.display()
    );
    project.flake_nix(r#"V = "1";"#);
    project
        .shell(&attrs)
        .envrc("use nix\nuse flake\nexport GREETING=$(greet)");

    let terminal = &mut project.terminal();
    let load = terminal.prompt();
    load.has("V", "1")
        .has("GREETING", "hi")
        .has("LD_LIBRARY_PATH", junk.to_str().unwrap());
    terminal
        .sh("nixkeep list && nix-direnv-reload && \"$ROOT/bin/nixkeep\" gc --dry-run")
        .ok();
    assert_eq!(project.read("../seen").trim(), "");

    project.write(project.home(".config/nixkeep/modules/empty.sh"), ":");
    assert_eq!(
        terminal
            .sh("nixkeep module run empty -- printenv LD_LIBRARY_PATH")
            .ok(),
        junk.to_str().unwrap()
    );
}

#[test]
fn a_reload_reaches_a_shell_whose_load_was_interrupted() {
    for is_whitelisted in [false, true] {
        let project = Project::nix();
        if is_whitelisted {
            let config = format!("[whitelist]\nprefix = [\"{}\"]\n", project.dir.display());
            project.write(project.home(".config/direnv/direnv.toml"), config);
            project.sh("rm -r ~/.local/share/direnv/allow").ok();
        }
        project.around_evaluation(r#"rm "$ROOT/nix/around"; kill -INT $PPID; exec sleep 600"#);
        let terminal = &mut project.shell(r#"V = "1";"#).terminal();
        terminal.prompt().lacks("V");
        terminal.sh("nixkeep reload").ok();
        terminal.prompt().hit().has("V", "1");
        terminal.prompt().quiet();
    }
}

#[test]
fn emacs_gets_to_see_a_background_failure() {
    let project = Project::nix();
    let user = project
        .shell(r#"V = throw "no way";"#)
        .with("NIXKEEP_BACKGROUND", "1");
    let envrc_reload = || {
        user.sh("direnv reload").ok();
        let load = user.load();
        user.sh("nixkeep log").ok();
        load
    };
    envrc_reload().has("NIXKEEP_STATE", "building");
    envrc_reload().says("no way").has("NIXKEEP_STATE", "failed");
    assert_eq!(user.evaluations(), 1);
    envrc_reload().has("NIXKEEP_STATE", "building");
}

#[test]
fn roots_that_nix_has_forgotten_are_registered_again() {
    let project = Project::flake();
    project.shell("packages = [ pkgs.hello ];").load().miss();
    project
        .sh("cd ..; mv project away; nix-store --gc --print-roots; mv away project")
        .ok();
    assert_eq!(project.load().no_evaluation().nix_calls, 1);
    project.collect_garbage().load().hit();
    assert_eq!(project.exec("hello").ok(), "hello 2.12");
}

#[test]
fn install_records_the_binary_and_not_the_way_to_it() {
    let project = Project::nix();
    let shim = project.shell("").exec("nixkeep direnvrc").ok();
    let binary = std::fs::canonicalize(crate::sandbox::NIXKEEP).unwrap();
    assert!(shim.contains(&format!("_nixkeep_installed_bin={}", binary.display())));
}

#[test]
fn the_current_shell_is_where_scripts_look_for_it() {
    Project::both(|project| {
        let kind = if project.is_flake { "flake" } else { "nix" };
        let shell = |value: &str| {
            project.shell(&format!(
                r#"V = "{value}"; packages = [ pkgs.hello ]; shellHook = "H=hook";"#
            ))
        };
        let sourced = || {
            let code = format!("source .direnv/{kind}-profile-*.rc; echo $V $H; hello");
            project.sh(&code).ok()
        };
        let files = || project.find(".direnv -name '*-profile*'");
        // What nix-direnv has left.
        project.write(format!(".direnv/{kind}-profile-0.rc"), "V=old");
        project
            .sh("mkdir .direnv/flake-inputs; ln -s $ROOT/nixpkgs .direnv/flake-inputs/")
            .ok();
        for value in ["1", "2", "1"] {
            shell(value).load();
            assert_eq!(sourced(), format!("{value} hook\nhello 2.12"));
            assert_eq!(files().len(), 2);
        }
        assert!(!project.dir.join(".direnv/flake-inputs").exists());
        assert_eq!(
            project
                .sh("git ls-files -o --exclude-standard .direnv")
                .ok(),
            ""
        );

        let link = files().into_iter().find(|it| it.is_symlink()).unwrap();
        let entered = format!(
            "{NIX} print-dev-env '{}' | grep -c '^V=.1.$'",
            link.display()
        );
        assert_eq!(project.sh(&entered).ok(), "1");
        if project.is_flake {
            assert!(link.ends_with("flake-profile-a5d5b61aa8a61b7d9d765e1daf971a9a578f1cfa"));
        }
        // This is how nix-direnv finds that it has to evaluate.
        let script = link.with_extension("rc");
        project
            .sh(&format!("test .envrc -nt '{}'", script.display()))
            .ok();

        project
            .write(&script, "V=planted")
            .load()
            .hit()
            .has("V", "1");
        assert_eq!(sourced(), "1 hook\nhello 2.12");
        let target = if project.is_flake { "./." } else { "shell.nix" };
        project
            .envrc(&format!("{} {target}", project.line()))
            .load();
        assert_eq!(files().len(), 2);
        assert!(!link.exists());
        project.sh("nixkeep gc --older-than 0s").ok();
        assert_eq!(project.sh("ls -A .direnv").ok(), "");
    });
}
