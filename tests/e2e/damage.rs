//! A layout that is damaged, read-only, moved or not ours.

use std::fs;

use crate::sandbox::Project;

#[test]
fn a_damaged_file_never_gives_a_wrong_or_empty_shell() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).load().miss();
    for damage in [
        ": >$f",
        "head -c 200 $f >../cut; cat ../cut >$f",
        "sed -i.old s/true/null/ $f; rm $f.old",
        "rm $f; mkfifo $f",
        "rm $f; mkdir $f",
    ] {
        project
            .sh(&format!(
                "for f in $(find .direnv -type f); do {damage}; done"
            ))
            .ok();
        project.load().miss().has("V", "1").says("Renewed cache");
        project.load().hit().has("V", "1");
        assert_eq!(project.generations(), 1, "after {damage}");
    }
    project
        .sh("for f in $(find .direnv -type l); do ln -sfn /etc $f; done")
        .ok();
    project.load().no_evaluation().has("V", "1");
    project.collect_garbage().load().hit();
}

#[test]
fn a_newer_format_is_a_miss_and_is_left_alone() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).load().miss();
    let manifest = project.find(".direnv -name manifest.json").remove(0);
    let newer = project
        .read(&manifest)
        .replacen("\"version\":1", "\"version\":2", 1);
    project
        .write(&manifest, &newer)
        .with("NIXKEEP_GENERATIONS", "1")
        .load()
        .miss()
        .has("V", "1");
    project.load().hit();
    project.sh("nixkeep gc --older-than 0s").ok();
    assert_eq!(project.read(&manifest), newer);
}

/// Permissions would not hold root back.
const READ_ONLY: &str =
    r#"for d in "$PWD" "$HOME"; do mount --bind "$d" "$d"; mount -o remount,bind,ro "$d"; done"#;
const PRINT: &str = "direnv exec . sh -c 'echo $V'";

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs mount namespaces")]
fn a_read_only_project_still_hits_and_a_miss_still_gives_a_shell() {
    let project = Project::nix();
    project
        .shell("V = builtins.readFile ./v;")
        .write("v", "1")
        .load()
        .miss();
    let hit = project.with_mount(READ_ONLY, PRINT);
    assert_eq!(
        (
            hit.stdout.as_str(),
            hit.stderr.contains("nixkeep:"),
            project.evaluations()
        ),
        ("1\n", false, 1),
        "{hit:?}"
    );

    let miss = project.write("v", "2").with_mount(
        &format!("{READ_ONLY}; export XDG_CACHE_HOME=$ROOT/tmp"),
        PRINT,
    );
    assert!(
        miss.stdout == "2\n" && miss.stderr.contains("cannot store the shell"),
        "{miss:?}"
    );
    project.write("v", "1").load().hit().has("V", "1");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs mount namespaces")]
fn on_a_full_disk_a_miss_gives_a_shell_and_spares_the_old_one() {
    let project = Project::nix();
    project.shell("V = builtins.readFile ./v;").write("v", "1");
    let story = format!(
        "{PRINT}; cat /dev/zero >.direnv/fill || :; printf 2 >v; {PRINT}; printf 1 >v; echo last >&2; {PRINT}"
    );
    let run = project.with_mount(
        "mkdir .direnv; mount -t tmpfs -o size=256k none .direnv",
        &story,
    );
    assert!(
        run.stdout == "1\n2\n1\n" && run.stderr.contains("cannot store the shell"),
        "{run:?}"
    );
    assert!(
        !run.stderr
            .split("last")
            .last()
            .unwrap()
            .contains("nixkeep:"),
        "{run:?}"
    );
}

#[test]
fn a_moved_or_copied_project_gets_its_own_paths_and_roots() {
    Project::both(|project| {
        project.shell("packages = [ pkgs.hello ];").load().miss();
        for (command, name) in [
            ("cp -a project copy", "copy"),
            ("mv project moved; rm -rf copy", "moved"),
        ] {
            project
                .cd(&project.root)
                .sh(&format!("{command}; direnv allow {name}"))
                .ok();
            let there = project.cd(project.root.join(name));
            let load = there.load();
            load.has("out", &format!("{}/outputs/out", there.dir.display()));
            assert_eq!(load.evaluations, usize::from(!project.is_flake));
            assert!(
                there
                    .sh("nix-store --gc --print-roots")
                    .ok()
                    .contains(&format!("/{name}/.direnv/"))
            );
            there.collect_garbage().load().hit();
            assert_eq!(there.exec("hello").ok(), "hello 2.12");
        }
    });
}

#[test]
fn a_store_that_lost_the_shell_means_an_evaluation() {
    let project = Project::nix();
    project.shell("packages = [ pkgs.hello ];").load().miss();
    project.sh("rm \"$NIX_STATE_DIR\"/gcroots/auto/*").ok();
    project
        .collect_garbage()
        .load()
        .miss()
        .says("no longer in the Nix store");
    assert_eq!(project.collect_garbage().exec("hello").ok(), "hello 2.12");
}

#[test]
fn nothing_that_arrives_in_a_layout_is_run_or_put_on_path() {
    let author = Project::nix();
    author
        .shell(r#"shellHook = "touch $ROOT/ran";"#)
        .load()
        .miss();
    for file in [
        "bin/nix-direnv-reload",
        "bin/ls",
        "nix-profile-unknown.rc",
        "flake-profile.rc",
    ] {
        author.script(format!(".direnv/{file}"), "touch $ROOT/ran");
    }
    author
        .shell(r#"V = throw "broken";"#)
        .sh("rm ../ran; git add -f .direnv; git commit -qm x; git clone -q . ../clone")
        .ok();

    // Once as the same user, whose key has sealed the manifest, and once as another.
    let clone = author.cd("../clone");
    for user in [
        clone.clone(),
        clone.with("XDG_STATE_HOME", author.home("other").to_str().unwrap()),
    ] {
        user.sh("direnv allow").ok();
        assert!(
            !user
                .load()
                .miss()
                .says("no earlier shell")
                .var("PATH")
                .contains(".direnv")
        );
    }
    assert!(!author.root.join("ran").exists());
}

#[test]
fn symlinks_in_a_layout_are_not_followed() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).load().miss();
    project
        .write("../precious/tmp-file", "mine")
        .write("../precious/gen-1/file", "mine");
    for plant in [
        r#"for f in $(find .direnv -type f); do ln -sf "$ROOT/precious/tmp-file" $f; done"#,
        r#"for d in .direnv/nixkeep/nix-*; do rm -r $d; ln -s "$ROOT/precious" $d; done"#,
        r#"rm -r .direnv/nixkeep; ln -s "$ROOT/precious" .direnv/nixkeep"#,
    ] {
        project.sh(plant).ok();
        project.load().miss().has("V", "1");
        assert_eq!(
            project
                .sh("cd ../precious; find . -type f -exec cat {} +")
                .ok(),
            "minemine"
        );
    }
}

#[test]
fn the_cache_holds_no_variable_in_clear() {
    let project = Project::nix();
    let user = project
        .envrc("use nix --argstr token $TOKEN")
        .with("TOKEN", "hunter2");
    let shell = |value: &str| {
        format!(
            r#"{{ token }}: (import <nixpkgs> {{ }}).mkShell {{ V = {value} (builtins.getEnv "TOKEN"); }}"#
        )
    };
    user.write("shell.nix", shell("toString"))
        .load()
        .miss()
        .has("V", "hunter2");
    user.write("shell.nix", shell("throw"))
        .load()
        .miss()
        .says("hunter2");
    let sourced = project.sh("source .direnv/nix-profile-*.rc; echo $V");
    assert_eq!(sourced.ok(), "hunter2");
    let files = project.find(".direnv -type f");
    assert!(
        files.len() > 3
            && files
                .iter()
                .all(|file| !fs::read_to_string(file).unwrap().contains("hunter2"))
    );
}
