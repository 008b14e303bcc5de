//! The forms of `use flake` and `use nix`, and what makes their keys differ.

use crate::sandbox::{NIX, Project, Sandbox, system};

/// Loads `line` twice: one evaluation, then none.
#[track_caller]
fn gives(user: &Sandbox, line: &str, value: &str) {
    user.envrc(line).load().miss().has("V", value);
    user.load().hit().has("V", value);
}

#[test]
fn a_miss_says_why_and_a_hit_says_nothing() {
    Project::both(|project| {
        project.shell(r#"V = "1"; packages = [ pkgs.hello ];"#);
        project
            .load()
            .miss()
            .says("evaluating: nothing is cached yet")
            .says("Renewed cache")
            .never_says("evaluating file");
        project
            .load()
            .hit()
            .has("V", "1")
            .has("NIXKEEP_STATE", "fresh")
            .has("IN_NIX_SHELL", "impure");
        assert_eq!(project.exec("hello").ok(), "hello 2.12");

        project
            .shell(r#"V = "2";"#)
            .load()
            .miss()
            .has("V", "2")
            .says(&format!("{} changed", project.entry()));
        assert!(
            !project
                .sh("git status --porcelain -uall")
                .ok()
                .contains(".direnv")
        );
    });
}

#[test]
fn flake_references() {
    let user = Sandbox::new();
    let (root, system) = (user.root.display(), system());
    let flake = user.cd(user.home("shells"));
    flake
        .flake_nix(r#"V = "top";"#)
        .cd("sub")
        .flake_nix(r#"V = "sub";"#);
    let named = format!(r#"devShells.{system}.named = pkgs.mkShell {{ V = "named"; }}; devShells"#);
    flake
        .write(
            "flake.nix",
            flake.read("flake.nix").replace("devShells", &named),
        )
        .commit();
    flake
        .sh(&format!("for d in . ./sub; do {NIX} flake lock $d; done"))
        .ok();
    flake.commit();

    for (reference, value) in [
        ("../home/shells", "top"),
        ("~/shells#named", "named"),
        ("'~/shells/sub'", "sub"),
        (&format!("path:{root}/home/shells"), "top"),
        (&format!("git+file://{root}/home/shells#named"), "named"),
        (&format!("'git+file://{root}/home/shells?dir=sub'"), "sub"),
    ] {
        gives(&user, &format!("use flake {reference}"), value);
    }
    for (reference, value) in [
        (".#named", "named"),
        ("'.?submodules=1'", "top"),
        ("'.?dir=sub'", "sub"),
        ("./sub", "sub"),
    ] {
        gives(&flake, &format!("use flake {reference}"), value);
    }
    flake.cd("sub").flake_nix(r#"V = "edited";"#);
    user.load().miss().has("V", "edited");
}

#[test]
fn a_flake_outside_git_is_not_disturbed_by_its_own_cache() {
    let user = Sandbox::new();
    user.write("v", "1")
        .flake_nix("V = builtins.readFile ./v; src = ./.; N = toString (builtins.attrNames (builtins.readDir ./.));");
    gives(&user, "use flake", "1");
    user.write("v", "2").load().miss().has("V", "2");
    user.load().hit();
}

#[test]
fn a_branch_named_in_the_reference_is_followed() {
    let user = Sandbox::new();
    let flake = user.cd("../flake");
    flake
        .flake_nix(r#"V = "1";"#)
        .sh(&format!("{NIX} flake lock"))
        .ok();
    flake.commit();
    gives(&user, "use flake \"git+file://$ROOT/flake?ref=main\"", "1");
    flake.flake_nix(r#"V = "2";"#);
    user.load().hit();
    flake.commit();
    user.load().miss().has("V", "2");
}

#[test]
fn flags_go_to_nix_and_into_the_key() {
    let project = Project::flake();
    project
        .write("../a/flake.nix", r#"{ outputs = _: { v = "a"; }; }"#)
        .write(
            "../b/flake.nix",
            "{ outputs = _: { v = import ./v.nix; }; }",
        );
    project.write("../b/v.nix", r#""b""#);
    let input = format!(r#"inputs.x.url = "path:{}/a";"#, project.root.display());
    project
        .flake_with_inputs(&input, r#"V = inputs.x.v + builtins.getEnv "WHO";"#)
        .commit();
    let user = project.with("WHO", "me");

    gives(&user, "use flake", "a");
    gives(&user, "use flake --impure", "ame");
    gives(
        &user,
        "use flake . --override-input x \"path:$ROOT/b\"",
        "b",
    );
    user.write("../b/v.nix", r#""c""#)
        .load()
        .miss()
        .has("V", "c");
}

#[test]
fn a_forced_reload_looks_a_remote_flake_up_again() {
    let user = Sandbox::new();
    let publish = |value: &str| {
        let flake = user.cd("../remote");
        flake.flake_nix(&format!(r#"V = "{value}";"#));
        flake
            .sh(&format!(
                "{NIX} flake lock && tar czf ../f.tar.gz -C .. remote"
            ))
            .ok();
    };
    publish("1");
    gives(&user, "use flake \"file://$ROOT/f.tar.gz\"", "1");
    publish("2");
    user.load().hit().has("V", "1");
    user.exec("nix-direnv-reload").ok();
    user.load().hit().has("V", "2");
}

#[test]
fn the_arguments_of_use_nix() {
    let user = Sandbox::new();
    let shell = |value: &str| format!("(import <nixpkgs> {{ }}).mkShell {{ V = {value}; }}");
    user.write("default.nix", shell(r#""default""#));
    gives(&user, "use nix", "default");
    user.write("shell.nix", shell(r#""shell""#))
        .load()
        .miss()
        .has("V", "shell");

    user.write("dir/default.nix", shell(r#""dir""#))
        .write("inc/v.nix", r#""included""#);
    let attributes = format!(
        "{{ a ? 0, b ? \"\", inNixShell ? false }}: {{ args = {}; seen = {}; found = {}; }}",
        shell("toString a + b"),
        shell(r#"builtins.toJSON inNixShell + builtins.getEnv "IN_NIX_SHELL""#),
        shell("import <mine/v.nix>"),
    );
    user.write("many.nix", attributes);
    for (arguments, value) in [
        ("dir", "dir"),
        (
            "many.nix -A args --arg a '1 + 1' --argstr b \"it's\"",
            "2it's",
        ),
        (
            "--pure --keep HOME many.nix --attr seen --run x --command y --exclude z -i --show-trace",
            "trueimpure",
        ),
        (
            "many.nix -A found -I mine=./inc --option max-jobs 1",
            "included",
        ),
    ] {
        gives(&user, &format!("use nix {arguments}"), value);
    }
    user.write("inc/v.nix", r#""again""#)
        .load()
        .miss()
        .has("V", "again");

    user.envrc("use nix -p hello jq").load().miss();
    assert_eq!(user.exec("hello; jq").ok(), "hello 2.12\njq 1.7");
    user.load().hit();
}

#[test]
fn use_nix_needs_no_nix_path() {
    let mut user = Sandbox::new();
    user.env.remove("NIX_PATH");
    user.write(
        "shell.nix",
        r#"(import ../nixpkgs { }).mkShell { V = "1"; }"#,
    );
    gives(&user, "use nix", "1");
}

#[test]
fn each_use_line_and_each_envrc_in_a_chain_keeps_its_own_cache() {
    let user = Sandbox::new();
    user.shell_nix(r#"A = "1"; packages = [ pkgs.hello ];"#)
        .flake_nix(r#"B = "1";"#)
        .envrc("use nix\nuse flake");
    let child = user.cd("child");
    child
        .shell_nix(r#"C = "1"; packages = [ pkgs.jq ];"#)
        .envrc("source_up\nuse nix");

    assert_eq!(
        child
            .load()
            .has("A", "1")
            .has("B", "1")
            .has("C", "1")
            .evaluations,
        3
    );
    assert_eq!(child.exec("hello; jq").ok(), "hello 2.12\njq 1.7");
    child.load().hit();
    user.load().hit().lacks("C");
    user.shell_nix(r#"A = "2";"#);
    child.load().miss().has("A", "2");
    user.load().hit();
    child.sh("touch .envrc").ok();
    assert_eq!(child.load().evaluations, 3);
    user.load().hit();
}

#[test]
fn files_watched_before_the_use_line_are_inputs() {
    Project::both(|project| {
        project.envrc(&format!(
            "watch_file before\nnix_direnv_watch_file old\n{}\nwatch_file after",
            project.line()
        ));
        let terminal = &mut project.open(r#"V = "1";"#, "1");
        project.notices(terminal, "echo >before", "1");
        project.notices(terminal, "echo >old", "1");
        project.ignores(terminal, "echo >after; touch before");
        project
            .envrc(&format!("watch_file before old new\n{}", project.line()))
            .load()
            .miss();
    });
}

#[test]
fn the_revision_of_nixpkgs_is_part_of_the_key() {
    let user = Sandbox::new();
    let nixpkgs = user.cd("../nixpkgs");
    nixpkgs
        .commit()
        .sh("git pack-refs --all && git worktree add -q ../linked -b other")
        .ok();
    user.shell_nix(r#"V = "1";"#).envrc("use nix");
    let terminal = &mut user.terminal();
    terminal.prompt().miss();
    nixpkgs.sh("git gc -q").ok();
    terminal.prompt().hit();
    nixpkgs.commit();
    terminal.prompt().miss();
    assert!(
        !user
            .sh("nixkeep status --inputs")
            .ok()
            .contains("nixpkgs/default.nix")
    );

    let linked = user.with(
        "NIX_PATH",
        &format!("nixpkgs={}/linked", user.root.display()),
    );
    linked.load().miss();
    user.cd("../linked").commit();
    linked.load().miss();
    linked.load().hit();
}

#[test]
fn a_channel_update_is_noticed() {
    let mut user = Sandbox::new();
    user.env.remove("NIX_PATH");
    let update = "mkdir -p ~/.nix-defexpr/channels; ln -sfn $(nix-store --add ../nixpkgs) ~/.nix-defexpr/channels/nixpkgs";
    user.sh(update).ok();
    user.shell_nix("packages = [ pkgs.jq ];").envrc("use nix");
    let terminal = &mut user.terminal();
    terminal.prompt().miss();
    user.sh(&format!(
        "sed -i.old s/1.7/1.8/ ../nixpkgs/default.nix; {update}"
    ))
    .ok();
    terminal.prompt().miss().says("jq 1.7 → 1.8");
    user.load().hit();
}

#[test]
fn the_layout_can_be_outside_the_project_and_shared() {
    let user = Sandbox::new();
    user.write(
        user.home(".config/direnv/direnvrc"),
        "direnv_layout_dir() { echo \"$HOME/lay out\"; }",
    );
    let other = user.cd("../other");
    gives(user.shell_nix(r#"V = "1";"#), "use nix", "1");
    gives(other.shell_nix(r#"V = "2";"#), "use nix", "2");
    user.collect_garbage().load().hit().has("V", "1");
    assert_eq!(user.sh("ls -A").ok(), ".envrc\nshell.nix");
    assert!(
        user.cd("deep/er")
            .sh("nixkeep status")
            .ok()
            .contains("fresh")
    );
}
