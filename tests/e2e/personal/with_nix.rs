//! The personal features beside a dev shell.

use crate::sandbox::Project;

#[test]
fn a_lazy_variable_reaches_a_program_from_the_shell_whichever_line_is_first() {
    let project = Project::flake();
    let tool = r#"pkgs.runCommand "show" { } "mkdir -p $out/bin; echo -e '#!/bin/sh\\necho $TOKEN' >$out/bin/show; chmod +x $out/bin/show""#;
    project.shell(&format!("packages = [ ({tool}) ];"));
    let lazy = "lazy_var TOKEN 'echo >>\"$ROOT/asked\"; echo secret' --for show git nix";
    for (round, envrc) in [format!("{lazy}\nuse flake"), format!("use flake\n{lazy}")]
        .iter()
        .enumerate()
    {
        project.envrc(envrc).load().lacks("TOKEN");
        assert_eq!(project.exec("show").ok(), "secret");
        assert_eq!(project.read("../asked").len(), round + 1);
    }
}

#[test]
fn functions_from_the_hook_and_the_stdenv_become_commands() {
    let project = Project::nix();
    project.shell(
        r#"setupHook = "inner() { echo in $1; }; direct() { inner direct; }"; shellHook = "outer() { inner $1; }";"#,
    );
    project.envrc("strict_env\nuse nix\nexport_command outer direct");
    for _miss_then_hit in 0..2 {
        assert_eq!(
            project.exec("outer hook; direct").ok(),
            "in hook\nin direct"
        );
    }
}

#[test]
fn modules_and_layout_auto_cause_no_evaluation() {
    Project::both(|project| {
        project
            .module("shell", project.line())
            .module("mine", "export MINE=1");
        project.envrc("layout auto\nuse module mine shell");
        let terminal = &mut project.open(r#"V = "1";"#, "1");
        project
            .commit()
            .module("mine", "export MINE=2")
            .sh("git checkout -qb other; mkdir bin")
            .ok();
        terminal
            .prompt()
            .hit()
            .has("MINE", "2")
            .has("NIXKEEP_GIT_BRANCH", "other")
            .has("V", "1");
    });
}

#[test]
fn an_encrypted_modules_secret_stays_out_of_the_cache_and_the_store() {
    let user = super::Keyholder::new();
    user.write_encrypted("vault", "export TOKEN=hunter2");
    user.shell_nix(r#"V = toString (builtins.getEnv "TOKEN" != "");"#)
        .envrc("use module vault\nuse nix");
    user.load().miss().has("V", "1").has("TOKEN", "hunter2");
    user.load().hit();
    assert_eq!(user.files_with("hunter2"), "");
}
