//! `nixkeep install`, `uninstall` and `doctor`.

use std::fs;

use crate::sandbox::{NIXKEEP, Sandbox};

const SHIM: &str = ".config/direnv/lib/nixkeep.sh";

/// The names of the checks that failed.
fn problems(user: &Sandbox) -> Vec<String> {
    let run = user.sh(&format!("'{NIXKEEP}' doctor --json"));
    let checks = run.json()["checks"].as_array().unwrap().clone();
    let failed: Vec<_> = checks.iter().filter(|check| check["ok"] == false).collect();
    assert!(failed.iter().all(|check| check["fix"].is_string()));
    assert_eq!(run.code, Some(i32::from(!failed.is_empty())));
    failed
        .iter()
        .map(|check| check["name"].as_str().unwrap().into())
        .collect()
}

#[test]
fn install_needs_no_path_and_is_safe_to_repeat() {
    let user = Sandbox::new();
    user.sh("rm -r ~/.config/direnv ../bin/nixkeep; mkdir \"../it's here\"")
        .ok();
    user.sh(&format!("cp '{NIXKEEP}' \"../it's here\"")).ok();
    assert_eq!(problems(&user), ["shim", "use_flake", "use_nix"]);
    for _ in 0..2 {
        assert!(
            user.sh("\"../it's here/nixkeep\" install")
                .ok()
                .ends_with("nixkeep.sh")
        );
    }
    assert_eq!(
        user.sh("\"../it's here/nixkeep\" direnvrc").stdout,
        user.read(user.home(SHIM))
    );
    user.shell_nix(r#"V = "1";"#)
        .envrc("use nix")
        .load()
        .miss()
        .has("V", "1")
        .says("Renewed cache");
    assert_eq!(problems(&user), [""; 0]);

    for word in ["Removed", "Nothing to remove"] {
        assert!(
            user.sh("\"../it's here/nixkeep\" uninstall")
                .ok()
                .starts_with(word)
        );
    }
    assert!(!user.home(SHIM).exists());

    user.with("DIRENV_CONFIG", "/etc/direnv")
        .sh("\"../it's here/nixkeep\" install")
        .ok();
    assert!(user.home(SHIM).exists(), "as on NixOS");
}

#[test]
fn a_file_of_the_users_is_left_alone() {
    let user = Sandbox::new();
    user.write(user.home(SHIM), "mine");
    user.sh("nixkeep install").fails_with("not nixkeep's shim");
    user.sh("nixkeep uninstall")
        .fails_with("not nixkeep's shim");
    assert_eq!(user.read(user.home(SHIM)), "mine");
}

#[test]
fn doctor_finds_each_problem() {
    let user = Sandbox::new();
    assert_eq!(problems(&user), [""; 0]);
    assert_eq!(problems(&user.with("NIXKEEP_BIN", "/nowhere")), ["binary"]);

    let direnvrc = user.home(".config/direnv/direnvrc");
    user.write(&direnvrc, "use_flake() { _nix_direnv_preflight; }");
    assert_eq!(problems(&user), ["use_flake"]);
    assert!(user.sh("nixkeep doctor").stdout.contains(&format!(
        "nix-direnv's is active, from {}",
        direnvrc.display()
    )));
    user.write(&direnvrc, "_nixkeep_version=0.0.1 BASH_VERSION=3.2.57");
    assert_eq!(problems(&user), ["bash", "shim", "binary"]);
    fs::remove_file(direnvrc).unwrap();

    user.write(
        ".envrc",
        "source_url https://example.invalid/nix-direnv/direnvrc sha256-x\nuse flake",
    );
    assert_eq!(problems(&user), [".envrc"]);
    user.script("../bin/nix", "exit 1")
        .script("../bin/direnv", "exit 1");
    assert_eq!(problems(&user), ["nix", "direnv"]);
}

#[test]
fn the_examples_for_completions_and_the_man_page_work_in_a_new_home() {
    let user = Sandbox::new();
    for command in ["completions", "man"] {
        let help = user.sh(&format!("nixkeep {command} --help")).ok();
        let (_, examples) = help.split_once("\nExample").unwrap();
        for example in examples.lines().filter_map(|line| line.strip_prefix("  ")) {
            user.sh(example).ok();
        }
    }
    assert_eq!(user.find("~ -name '*nixkeep*' -size +4").len(), 5);
    assert!(user.read(user.home(".zshrc")).contains("fpath+=(~/.zfunc)"));
}
