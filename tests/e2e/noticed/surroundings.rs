//! What a pure evaluation can learn about its checkout and its machine.

use crate::sandbox::{NIX, Project, Sandbox};

#[track_caller]
fn assert_fresh(user: &Sandbox, evaluations: usize) {
    let load = user.load();
    assert_eq!(load.evaluations, evaluations, "{}", load.stderr);
    let fresh = user
        .sh(&format!("{NIX} print-dev-env --no-eval-cache --json"))
        .json();
    assert_eq!(load.var("V"), fresh["variables"]["V"]["value"]);
}

fn kinds_of_input(user: &Sandbox) -> Vec<String> {
    let status = user.sh("nixkeep status --json --inputs").json();
    let inputs = status["requests"][0]["inputs"].as_array().unwrap().iter();
    inputs
        .map(|it| it["kind"].as_str().unwrap().into())
        .collect()
}

#[test]
fn the_hash_of_the_source_only_where_it_reaches_the_shell() {
    let project = Project::flake();
    project.write("src/main.c", "").shell("V = self.narHash;");
    // This one writes flake.lock, which changes the hash.
    project.load().miss();
    assert_fresh(&project, 1);
    assert_fresh(project.edit("echo edit >src/main.c"), 1);
    assert_fresh(project.edit("echo >src/new.c"), 1);
    assert_fresh(&project, 0);

    let project = Project::flake();
    project.write("src/main.c", "");
    assert_fresh(project.shell(r#"V = builtins.seq self.narHash "1";"#), 1);
    assert_fresh(project.edit("echo again >src/main.c"), 0);
}

#[test]
fn whether_submodules_are_fetched_leaves_tracking_exact() {
    let project = Project::flake();
    project.shell("V = builtins.toJSON self.submodules;");
    for (line, value) in [
        ("use flake", "false"),
        ("use flake '.?submodules=1'", "true"),
    ] {
        let load = project.envrc(line).commit().load();
        load.miss().has("V", value).never_says("wide");
    }
}

#[test]
fn the_depth_of_a_clone_only_where_the_shell_may_count_commits() {
    for (expression, counts) in [
        ("toString (self.revCount or 0)", true),
        ("self.rev + toString (self.revCount or 0)", true),
        ("self.rev", false),
    ] {
        let project = Project::flake();
        project.shell(&format!("V = {expression};"));
        project.edit(&format!("{NIX} flake lock")).commit().commit();
        project
            .sh("git clone -q --depth 1 file://$PWD ../shallow")
            .ok();
        let clone = project.cd("../shallow");
        clone.sh("direnv allow").ok();
        assert_fresh(&clone, 1);
        // Nix itself remembers what it has found for a commit.
        clone
            .sh("git fetch -q --unshallow; rm -rf ~/.cache/nix")
            .ok();
        assert_fresh(&clone, usize::from(counts));
    }
}

#[test]
fn the_version_of_nix_only_where_it_changes_the_shell() {
    for (expression, counts) in [
        ("nixVersion", true),
        ("toString langVersion", true),
        (r#"toString (compareVersions nixVersion "2.20")"#, true),
        (r#"toString (compareVersions "2.99" nixVersion)"#, true),
        (
            r#"assert compareVersions nixVersion "2.4" >= 0; "1""#,
            false,
        ),
        (r#"seq (compareVersions nixVersion "2.20") "1""#, false),
    ] {
        let project = Project::flake();
        project.shell(&format!("V = with builtins; {expression};"));
        project.load().miss();
        assert_fresh(&project, 0);
        let is_input = kinds_of_input(&project).contains(&"nix-version".into());
        assert_eq!(is_input, counts, "{expression}");
        project.sh("echo '# upgraded' >>../bin/nix").ok();
        assert_fresh(&project, usize::from(counts));
    }
}

#[test]
fn the_hash_and_the_time_of_a_plain_folder() {
    let user = Sandbox::new();
    let flake = user.cd("../flake");
    user.envrc("use flake ../flake");
    flake.write("README", "").flake_nix("V = self.narHash;");
    flake.sh(&format!("{NIX} flake lock")).ok();
    let before = user.load().miss().var("V").to_owned();
    user.load().hit();
    flake.write("README", "edit");
    assert_ne!(user.load().miss().var("V"), before);

    flake.flake_nix("V = self.lastModified;");
    user.load().wide_miss().says("last written");
}
