//! Projects in containers, in sandboxes, and on filesystems that lack something.
#![cfg(target_os = "linux")]

use crate::sandbox::{Project, Sandbox, which};

#[test]
fn a_project_at_two_paths_keeps_generations_for_each() {
    Project::both(|project| {
        project
            .shell("packages = [ pkgs.hello ];")
            .sh("mkdir ../guest")
            .ok();
        let as_guest = || {
            let load = "cd ../guest; direnv allow; direnv exec . hello";
            project.with_mount("mount --bind . ../guest", load).ok();
        };
        for _ in 0..3 {
            assert_eq!(project.exec("hello").ok(), "hello 2.12");
            as_guest();
        }
        assert_eq!(project.evaluations(), if project.is_flake { 1 } else { 2 });
        project.load();
        project.collect_garbage().load().hit();
    });
}

#[test]
fn the_first_touch_on_overlayfs_counts_and_a_checkout_does_not() {
    let project = Project::nix();
    project.shell("").commit();
    let overlay = "mkdir ../layers; mount -t tmpfs none ../layers; mkdir ../layers/{upper,work};
        mount -t overlay none -o lowerdir=$PWD,upperdir=$ROOT/layers/upper,workdir=$ROOT/layers/work $PWD";
    let story = "load() { sleep 0.05; direnv exec . true 2>&1 | grep -c 'was touched' || :; }
        load; touch shell.nix; load; direnv reload; load; rm shell.nix; git checkout -q shell.nix; load";
    assert_eq!(project.with_mount(overlay, story).ok(), "0\n1\n1\n0");
}

/// Makes `symlink` or `flock` fail in the project, as they do on some network shares.
const SHARE: &str = r#"
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
#ifdef NO_SYMLINKS
int symlinkat(const char *target, int dir, const char *path) {
    if (strstr(path, "/project/")) return errno = EOPNOTSUPP, -1;
    return syscall(SYS_symlinkat, target, dir, path);
}
int symlink(const char *target, const char *path) { return symlinkat(target, AT_FDCWD, path); }
#else
int flock(int file, int operation) {
    char link[64], path[4096] = "";
    sprintf(link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/project/")) return errno = ENOLCK, -1;
    return syscall(SYS_flock, file, operation);
}
#endif
"#;

fn on_share(user: &Sandbox, lack: &str) -> Sandbox {
    user.write("../share.c", SHARE);
    user.sh(&format!(
        "cc -shared -fPIC -D{lack} -o ../share.so ../share.c"
    ))
    .ok();
    user.with("LD_PRELOAD", user.root.join("share.so").to_str().unwrap())
}

#[test]
fn a_layout_with_no_symlinks_has_its_cache_in_the_users_folders() {
    let project = Project::flake();
    let user = on_share(project.shell("packages = [ pkgs.hello ];"), "NO_SYMLINKS");
    user.load().miss().says("Renewed cache");
    user.collect_garbage().load().hit();
    assert_eq!(user.exec("hello").ok(), "hello 2.12");
    user.sh(".direnv/bin/nix-direnv-reload").ok();

    let listed = user.sh("nixkeep list --json").json();
    assert_eq!(listed["projects"][0]["project"], user.dir.to_str().unwrap());
    let dropped = user.sh("nixkeep gc --older-than 0s --json").json();
    assert_eq!(dropped["dropped"].as_array().unwrap().len(), 1);
    // With an argument, the script is kept out of the project.
    for line in ["use flake", "use nix --argstr a b"] {
        user.shell_nix("packages = [ pkgs.hello ];")
            .envrc(line)
            .load();
        user.load().hit();
        let sourced = user.sh("source .direnv/*-profile-*.rc; hello");
        assert_eq!(sourced.ok(), "hello 2.12");
    }
}

#[test]
fn a_worker_counts_as_alive_in_a_layout_with_no_locks() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).load().miss();
    let user = on_share(&project, "NO_LOCKS").with("NIXKEEP_BACKGROUND", "1");
    project.shell(r#"V = "2";"#).close_gate();
    user.load().has("V", "1");
    user.load().says("still evaluating").never_says("died");
    project.open_gate();
    user.sh("nixkeep log").ok();
    user.load().hit().has("V", "2");
    assert_eq!(project.evaluations(), 2);
}

#[test]
fn two_users_of_a_layout_with_no_birth_times_do_not_evict_each_other() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).sh("mkdir .direnv").ok();
    let story = "for round in 1 2; do for user in host guest; do
        XDG_STATE_HOME=$ROOT/$user direnv exec . printenv V; done; done";
    let run = project.with_mount("mount -t ramfs none .direnv", story);
    assert_eq!(run.ok(), "1\n1\n1\n1");
    assert_eq!(project.evaluations(), 2);
}

#[test]
fn the_reload_command_works_with_a_noexec_home() {
    let project = Project::nix();
    project.shell("");
    let noexec =
        |dir: &str| format!("mount --bind {dir} {dir}; mount -o remount,bind,noexec {dir}");
    let home = noexec("$HOME");
    let spare = "$TMPDIR/nixkeep-$(id -u)";
    let both = format!("{home}; mkdir -pm 700 {spare}; {}", noexec(spare));
    for mounts in [home, both] {
        project.exec("true").ok();
        let before = project.evaluations();
        project
            .with_mount(&mounts, "direnv exec . nix-direnv-reload")
            .ok();
        assert_eq!(project.evaluations(), before + 1);
    }
}

#[test]
fn the_commands_work_when_direnv_is_not_on_path() {
    let project = Project::nix();
    project.shell("").load().miss();
    let tools = "mkdir ../tools; IFS=:; for dir in $PATH; do ln -s $dir/* ../tools 2>/dev/null; done; rm ../tools/direnv";
    project.sh(tools).ok();
    for command in ["nix-direnv-reload", "nixkeep reload"] {
        let before = project.evaluations();
        let direnv = which("direnv");
        project
            .sh(&format!(
                "PATH=$ROOT/tools '{}' exec . {command}",
                direnv.display()
            ))
            .ok();
        assert_eq!(project.evaluations(), before + 1);
    }
}

#[test]
fn a_failure_in_a_sandbox_does_not_stand_for_the_terminal() {
    let project = Project::nix();
    project.shell(r#"V = "1";"#).load().miss();
    let user = project.with("NIXKEEP_BACKGROUND", "1");
    let load = "direnv exec . true; nixkeep log; direnv exec . printenv NIXKEEP_STATE";
    let no_daemon = format!("unix://{}/no-socket", project.root.display());
    let read_only = "mount --bind ../nix/state ../nix/state; mount -o remount,bind,ro ../nix/state";
    for value in ["2", "3"] {
        project.shell(&format!(r#"V = "{value}";"#));
        let sandboxed = match value {
            "2" => user.with("NIX_REMOTE", &no_daemon).sh(load),
            _ => user.with_mount(read_only, load),
        };
        assert!(sandboxed.ok().ends_with("failed"));
        user.load().has("NIXKEEP_STATE", "building");
        user.sh("nixkeep log").ok();
        user.load().hit().has("V", value);
    }

    project.shell(r#"V = throw "no";"#);
    assert!(user.sh(load).ok().ends_with("failed"));
    let other_terminal = user.with("TERM_SESSION", "2");
    other_terminal
        .load()
        .no_evaluation()
        .has("NIXKEEP_STATE", "failed");
}
