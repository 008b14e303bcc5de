//! What a pure evaluation can learn about its machine or its checkout. Each is an input, or a stated
//! reason not to publish.

use super::*;

/// What stock Nix makes `V` here.
fn oracle(user: &Sandbox) -> String {
    let attribute = format!("devShells.{}.default.V", crate::sandbox::system());
    let eval = format!("NIX_CONFIG= {NIX} eval --raw '.#{attribute}'");
    user.sh(&eval).ok()
}

/// Publishes a shell whose `V` is `value`. Unless that is refused, a new machine has the `V` that it would
/// have evaluated, both in this checkout and after a commit.
#[track_caller]
fn is_never_wrong(project: &Project, value: &str) {
    let team = Team::new(project);
    team.forget_machine();
    project.shell(&format!("V = {value};")).commit();
    let published = project.sh(&format!("nixkeep publish '{}'", team.url));
    if published.code != Some(0) {
        published.fails_with("holds a copy of the source");
        return;
    }
    let before = oracle(project);
    let laptop = team.new_machine(&team.folder());
    laptop.load().no_evaluation().has("V", &before);
    project.sh(NEW_COMMIT).ok();
    let after = oracle(project);
    assert_ne!(before, after, "{value}");
    team.new_machine(&team.folder()).load().has("V", &after);
}

const NEW_COMMIT: &str =
    "echo more >>README; GIT_COMMITTER_DATE='2040-01-01 00:00' git commit -qam more";

#[test]
fn the_revision_and_the_hash_of_the_source() {
    let project = committed("");
    for value in [
        "self.rev",
        "self.lastModifiedDate",
        "self.narHash",
        "toString ./.",
        "baseNameOf (toString ./.)",
        "builtins.hashString \"md5\" (toString ./README)",
        "__curPos.file",
    ] {
        is_never_wrong(&project, value);
    }
}

#[test]
fn the_times_of_a_flake_that_git_does_not_fetch() {
    let project = committed("");
    let value = "toString self.lastModified";
    // Nix would count the files of git and direnv too.
    project.edit("mkdir flake; cp flake.lock flake");
    project.envrc("use flake path:./flake");
    let team = Team::new(&project);
    project.cd("flake").flake_nix(&format!("V = {value};"));
    let published = project.sh(&format!("nixkeep publish '{}'", team.url));
    published.fails_with("when the flake's files were last written");
}

#[test]
fn the_number_of_commits_in_a_shallow_clone() {
    let project = committed("V = toString (self.revCount or 0);");
    let team = Team::new(&project);
    project.commit().commit();
    let clone = "git clone -q --depth 1 file://$PWD ../runner; direnv allow ../runner";
    project.sh(clone).ok();
    let runner = project.cd("../runner");
    let refused = runner.sh(&format!("nixkeep publish '{}'", team.url));
    refused.fails_with("shallow clone");
    runner.sh("git fetch -q --unshallow").ok();
    let again = runner.sh(&format!("nixkeep publish '{}'", team.url));
    if again.code != Some(0) {
        again.fails_with("Nix remembers the revCount");
        runner.sh("rm -r ~/.cache/nix; nixkeep reload").ok();
        publish(&runner, &team.url);
    }
    let laptop = team.new_machine(&team.folder());
    laptop.load().no_evaluation().has("V", "3");
}

#[test]
fn the_version_of_nix() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let wrapper = project.read("../bin/nix");
    let other_nix = "[ $1 != --version ] || { echo 'nix (Nix) 2.99.0'; exit; }\ncase";
    let loads_with_other_nix = || {
        project.script("../bin/nix", wrapper.replacen("case", other_nix, 1));
        let load = team.new_machine(&team.folder()).load();
        project.script("../bin/nix", &wrapper);
        load
    };
    publish(&project, &team.url);
    loads_with_other_nix().no_evaluation();

    for value in [
        r#"if builtins.compareVersions builtins.nixVersion "2.90" < 0 then "old" else "new""#,
        r#""Nix ${builtins.nixVersion}""#,
    ] {
        publish(project.write("v.nix", value), &team.url);
        let laptop = team.new_machine(&team.folder());
        laptop.load().no_evaluation();
        let inputs = laptop.sh("nixkeep status --inputs").ok();
        assert!(inputs.contains("the version of Nix"), "{inputs}");
        loads_with_other_nix().miss();
    }
}

#[test]
fn inputs_that_each_machine_would_lock_for_itself() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let run = || project.sh(&format!("nixkeep publish '{}'", team.url));
    project.envrc("use flake . --no-write-lock-file");
    run().ok();

    project
        .sh("mkdir ../data; echo 1 >../data/a; tar czf ../data.tar.gz -C .. data")
        .ok();
    let url = format!("file://{}/data.tar.gz", project.root.display());
    let input = format!(r#"inputs.data = {{ url = "{url}"; flake = false; }};"#);
    project.flake_with_inputs(&input, r#"V = builtins.readFile "${inputs.data}/a";"#);
    run().fails_with("flake.lock does not lock every input");

    project
        .edit("git checkout flake.nix; echo flake.lock >.gitignore; git rm -q --cached flake.lock");
    run().fails_with("not published");
}

#[test]
fn a_file_that_is_too_large_to_be_hashed() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    project.sh("truncate -s 257M large").ok();
    publish(project.envrc("watch_file large\nuse flake"), &team.url);
    // Git is told not to look, so that Nix does not copy it all.
    project.sh("mv large ..; touch large").ok();
    project
        .commit()
        .sh("git update-index --assume-unchanged large; mv ../large .")
        .ok();
    let run = project.sh(&format!("nixkeep publish '{}'", team.url));
    run.fails_with("too large to be hashed");
}

#[test]
fn variables_and_files_that_a_setting_lets_in() {
    let project = committed(r#"V = "is " + builtins.getEnv "WHO";"#);
    let team = Team::new(&project);
    let settings = project.read("../nix/conf/nix.conf") + "pure-eval = false\n";
    project.write("../nix/conf/nix.conf", settings);
    project
        .with("WHO", "runner")
        .sh(&format!("nixkeep publish '{}'", team.url));
    let laptop = team.new_machine(&team.folder()).with("WHO", "laptop");
    laptop.load().has("V", &oracle(&laptop));
}

#[test]
fn a_downloaded_shell_depends_only_on_the_used_part_of_the_lock_file() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let url = format!("path:{}/data", project.root.display());
    let input = format!(r#"inputs.data = {{ url = "{url}"; flake = false; }};"#);
    project
        .write("../data/a", "1")
        .flake_with_inputs(&input, SHELL);
    project.edit(&format!("{NIX} flake lock")).commit();
    publish(&project, &team.url);
    let laptop = team.new_machine(&team.folder());
    downloads(&laptop, "1");
    project.edit(&format!("echo 2 >../data/a; {NIX} flake update"));
    laptop.load().hit();
    project.edit(&format!(
        "echo >>../nixpkgs/default.nix; {NIX} flake update"
    ));
    laptop.load().miss();
}
