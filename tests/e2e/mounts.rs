//! Projects in containers.
#![cfg(target_os = "linux")]

use crate::sandbox::Project;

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
