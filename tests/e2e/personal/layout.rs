//! `layout auto`.

use crate::sandbox::Sandbox;

#[test]
fn tool_folders_go_on_path_nearest_first_up_to_the_root() {
    let user = Sandbox::named("it's a $dir ü");
    user.commit()
        .sh("mkdir -p bin pkg src .venv/bin a/b/node_modules/.bin a/b/bin")
        .ok();
    user.script("../bin/git", "touch ~/git-ran; exit 1");
    let mut terminal = user
        .cd("a/b")
        .envrc("strict_env\nlayout auto\nlayout auto")
        .terminal();
    let (root, rest) = (user.dir.to_str().unwrap(), &user.env["PATH"]);
    let (near, far) = (
        format!("{root}/a/b/bin:{root}/a/b/node_modules/.bin"),
        format!("{root}/bin:{root}/.venv/bin:{rest}"),
    );
    let load = terminal.prompt();
    load.has("PATH", &format!("{near}:{far}"))
        .has("GOPATH", root)
        .has("NIXKEEP_GIT_ROOT", root);
    terminal.prompt().quiet();
    user.cd("a/.venv/bin");
    terminal
        .prompt()
        .has("PATH", &format!("{near}:{root}/a/.venv/bin:{far}"));
    assert!(!user.home("git-ran").exists());
}

#[test]
fn outside_a_repository_only_the_folder_itself_counts() {
    let user = Sandbox::new().with("NIXKEEP_GIT_BRANCH", "stale");
    user.cd("bin");
    let project = user.cd("sub");
    let mut terminal = project
        .write("bin", "a file")
        .envrc("layout auto")
        .terminal();
    let load = terminal.prompt();
    load.has("PATH", &user.env["PATH"])
        .lacks("GOPATH")
        .lacks("NIXKEEP_GIT_BRANCH");
    project.sh("git init -q").ok();
    terminal.prompt().has("NIXKEEP_GIT_BRANCH", "main");
}

#[test]
fn the_branch_follows_a_switch_a_detached_head_and_a_worktree() {
    let user = Sandbox::new();
    user.envrc("layout auto").commit();
    let switch = |to: &str| {
        let mut terminal = user.age(".git/HEAD").terminal();
        terminal.prompt();
        user.sh(&format!("git checkout -q {to}")).ok();
        terminal.prompt()
    };
    switch("-b 'feature/$(x)ü'").has("NIXKEEP_GIT_BRANCH", "feature/$(x)ü");
    switch("--detach").has(
        "NIXKEEP_GIT_BRANCH",
        &user.sh("git rev-parse HEAD").ok()[..7],
    );
    user.sh("git worktree add -q -b side ../side").ok();
    let side = user.cd("../side");
    let load = side.envrc("layout auto").load();
    load.has("NIXKEEP_GIT_BRANCH", "side")
        .has("NIXKEEP_GIT_ROOT", side.dir.to_str().unwrap());
}

#[test]
fn the_branch_is_read_from_a_reftable() {
    let user = Sandbox::new();
    if user.sh("git init -q -b next --ref-format=reftable").code != Some(0) {
        eprintln!(
            "this git is older than 2.45, so it is asked about a repository with no real reftable"
        );
        user.sh("git init -q -b next").ok();
        user.write(".git/reftable/tables.list", "");
    }
    user.envrc("layout auto").commit();
    user.load().has("NIXKEEP_GIT_BRANCH", "next");
    let commit = user.sh("git checkout -q --detach; git rev-parse HEAD").ok();
    user.load().has("NIXKEEP_GIT_BRANCH", &commit[..7]);
}
