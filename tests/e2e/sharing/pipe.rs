//! `nixkeep publish | PROGRAM`, where the program skips the paths that the cache has.

use super::*;

pub fn push(runner: &Sandbox, url: &str) {
    let pipe = format!("set -o pipefail; nixkeep publish | xargs {NIX} copy --to '{url}'");
    runner.sh(&pipe).ok();
}

#[test]
fn a_new_runner_that_cannot_read_the_cache_shares_every_version() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let publish_and_load = |value: &str| {
        team.forget_machine();
        push(&project, &team.url);
        // The usual case needs no checkout that is the same in every file.
        if value == "2" {
            project.edit("echo more >>README");
        }
        downloads(&team.new_machine(&team.folder()), value);
    };
    publish_and_load("1");
    set_value(&project, "2");
    publish_and_load("2");
    for value in ["3", "4"] {
        project.edit(&format!(
            r#"echo 'import ./w.nix' >v.nix; echo '"{value}"' >w.nix"#
        ));
        publish_and_load(value);
    }
}

#[test]
fn the_shell_of_a_new_nix_takes_the_place_of_one_that_the_cache_has_lost() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    for is_pipe in [true, false] {
        project.sh("rm -rf ../cache").ok();
        let first = record_at(&publish(&project, &team.url), 0);
        // Another Nix gives the same inputs an environment with another path.
        let rename = format!(
            r#"sed 's/"environment":"[^-]*/"environment":"{}/'"#,
            "a".repeat(32)
        );
        rewrite_record(&project, &team, &first, &rename);
        evict(&project, "-env");

        let runner = team.new_machine(&team.folder()).with("NIXKEEP_SHARED", "0");
        if is_pipe {
            push(&runner, &team.url);
        } else {
            publish(&runner, &team.url);
        }
        downloads(&team.new_machine(&team.folder()), "1");
    }
}
