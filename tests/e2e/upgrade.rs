//! What earlier releases have stored or installed. `scripts/test` builds them from git's history.

use crate::sandbox::{NIXKEEP, Project, Sandbox, which};

/// The same user, with the first release.
fn with_release(user: &Sandbox) -> Sandbox {
    with_binary(user, "nixkeep-0.1.0")
}

/// The same user, with the release whose manifests are of format 2.
fn with_second_release(user: &Sandbox) -> Sandbox {
    with_binary(user, "nixkeep-9bcbbee")
}

fn with_binary(user: &Sandbox, name: &str) -> Sandbox {
    let binary = which(name);
    let config = user.root.join(name);
    let shim = user.sh(&format!("'{}' direnvrc", binary.display())).stdout;
    user.write(config.join("lib/nixkeep.sh"), shim);
    user.with("DIRENV_CONFIG", config.to_str().unwrap())
}

#[test]
fn generations_of_format_2_stay_fresh_and_stop_leading_into_sources() {
    for line in ["use flake", r#"use flake "$PWD""#] {
        let project = Project::flake();
        project.envrc(line);
        for value in ["1", "2"] {
            let attrs = format!(r#"V = "{value}";"#);
            with_second_release(project.shell(&attrs)).load().miss();
        }
        let reachable_sources = || project.find("-L .direnv -name '*.nix'").len();
        assert_ne!(reachable_sources(), 0);

        project.load().no_evaluation().has("V", "2");
        assert_eq!(reachable_sources(), 0);
        project.sh("rm -rf ../nixpkgs").ok();
        project.collect_garbage().load().hit();
        project.shell(r#"V = "1";"#).load().hit().has("V", "1");
        project.shell(r#"V = "3";"#).load().miss().has("V", "3");
    }
}

#[test]
fn old_generations_are_listed_and_rooted_and_cost_one_evaluation() {
    Project::both(|project| {
        project.write("pins/a.txt", "1").write("app/Cargo.toml", "");
        let attrs = r#"V = builtins.readFile ./pins/${toString [ "a" ]}.txt; A = toString (baseNameOf ./app);
            packages = [ pkgs.hello ];"#;
        with_release(project.shell(attrs)).load().miss();

        let status = project.sh("nixkeep status --json --inputs").json();
        let request = &status["requests"][0];
        assert_eq!(request["generations"].as_array().unwrap().len(), 1);
        assert!(request["inputs"].to_string().contains(project.entry()));
        assert_eq!(
            project.sh("nixkeep list --json").json()["projects"][0]["generations"],
            1
        );

        project
            .write("pins/a.txt", "2")
            .load()
            .miss()
            .says("from an earlier nixkeep");
        project.collect_garbage().load().hit().has("V", "2");
        let old = request["generations"][0]["environment"].as_str().unwrap();
        assert!(std::path::Path::new(old).exists());
        assert!(project.sh("nixkeep diff").ok().contains("\"1\" → \"2\""));
    });
}

#[test]
fn an_old_generation_serves_in_manual_mode_and_as_the_fallback() {
    for flags in ["", "-L --option access-tokens example.invalid=one"] {
        let project = Project::flake();
        let line = format!("use flake . {flags}");
        project
            .shell(r#"V = "1"; packages = [ pkgs.hello ];"#)
            .envrc(&line);
        with_release(&project).load().miss();
        let status = project.sh("nixkeep status --json").json();
        assert_eq!(
            status["requests"][0]["generations"]
                .as_array()
                .unwrap()
                .len(),
            1
        );

        project.envrc(&format!("nix_direnv_manual_reload\n{line}"));
        project.load().no_evaluation().has("V", "1");
        assert_eq!(project.collect_garbage().exec("hello").ok(), "hello 2.12");
        project.envrc(&line.replace("one", "two"));
        project.shell(r#"V = throw "no";"#);
        project
            .load()
            .miss()
            .has("V", "1")
            .has("NIX_DIRENV_DID_FALLBACK", "1");
        assert_eq!(project.generations(), 1);
    }
}

#[test]
fn an_old_failure_still_shows() {
    let project = Project::nix();
    let user = project
        .shell(r#"V = throw "no way";"#)
        .with("NIXKEEP_BACKGROUND", "1");
    with_release(&user).load();
    assert!(user.sh("nixkeep log").ok().contains("no way"));
    user.load();
    user.sh("nixkeep log").ok();
    user.load().has("NIXKEEP_STATE", "failed");
}

#[test]
fn the_old_shim_works_with_this_binary() {
    let project = Project::flake();
    let user = with_release(&project).with("NIXKEEP_BIN", NIXKEEP);
    project
        .write("v", "1")
        .shell(r#"shellHook = "export V=${builtins.readFile ./v}; trap : EXIT";"#);
    user.load().miss().has("V", "1");
    user.load().hit();
    project
        .envrc("nix_direnv_manual_reload\nuse flake")
        .write("v", "2");
    user.load().no_evaluation().has("V", "1");
    user.exec("nix-direnv-reload").ok();
    user.load().hit().has("V", "2");
    project.envrc("nix_direnv_disallow_fallback\nuse flake");
    project.shell(r#"V = throw "no";"#);
    user.load().miss().lacks("V");
}
