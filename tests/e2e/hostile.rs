//! Inputs that are odd, broken or endless.

use crate::sandbox::Project;

#[test]
fn a_flakes_nix_config_is_neither_asked_about_nor_accepted() {
    let project = Project::flake();
    let config = format!(
        r#"nixConfig.post-build-hook = "{}/hook";"#,
        project.root.display()
    );
    project.script(
        "../hook",
        format!("touch {}/accepted", project.root.display()),
    );
    project.flake_with_inputs(&config, r#"V = "1";"#).commit();
    // On a terminal, Nix would ask.
    let said = project
        .sh("echo y | timeout 60 script -qec 'direnv exec . printenv V' /dev/null")
        .ok();
    assert!(
        said.contains("--accept-flake-config") && said.trim_end().ends_with('1'),
        "{said}"
    );
    assert!(!project.root.join("accepted").exists());

    project
        .flake_with_inputs(&config, r#"V = "2";"#)
        .envrc("use flake . --accept-flake-config");
    project
        .load()
        .miss()
        .has("V", "2")
        .never_says("was not applied");
}

#[test]
fn nix_files_in_odd_encodings_behave_as_in_nix() {
    let project = Project::nix();
    project.shell("V = import ./a.nix;");
    let files: [&[u8]; 4] = [
        b"# comment\r\nbuiltins.readFile\r\n  ./v\r\n",
        b"# \xff\xfe\nbuiltins.readFile ./v",
        b"\xef\xbb\xbfbuiltins.readFile ./v",
        b"./v |> builtins.readFile",
    ];
    project.write(
        project.home(".config/nix/nix.conf"),
        "extra-experimental-features = pipe-operators",
    );
    for file in files {
        project.write("a.nix", file).write("v", "1");
        if project.sh("nix-instantiate shell.nix").code == Some(0) {
            project.load().miss().has("V", "1");
            project.write("v", "2").load().miss().has("V", "2");
            project.load().hit();
        } else {
            project
                .load()
                .miss()
                .says("error")
                .has("NIXKEEP_STATE", "failed");
        }
    }
}

#[test]
fn deeply_nested_code_is_tracked_like_any_other() {
    let project = Project::nix();
    let nested = format!(
        "{}builtins.readFile (./. + \"/data/${{\"v\"}}\"){}",
        "(".repeat(3000),
        ")".repeat(3000)
    );
    project
        .write("a.nix", nested)
        .write("data/v", "1")
        .shell("V = import ./a.nix;");
    project.load().miss().has("V", "1");
    project.load().hit();
    project.write("data/v", "2").load().miss().has("V", "2");
}

#[test]
fn loops_fifos_and_huge_files_end_with_a_message() {
    let project = Project::nix();
    project
        .sh("ln -s loop loop; mkfifo pipe; truncate -s 50G huge")
        .ok();
    project
        .shell_nix("V = builtins.readFile ./loop;")
        .load()
        .says("loop is a loop of symlinks");
    project
        .shell_nix("V = builtins.readFile ./pipe;")
        .load()
        .has("NIXKEEP_STATE", "failed")
        .says("pipe");
    project.shell_nix(
        r#"V = if true then "1" else builtins.readFile ./huge + builtins.readFile ./pipe;"#,
    );
    project.load().miss().has("V", "1");
    project
        .envrc("watch_file loop pipe huge\nuse nix")
        .load()
        .miss()
        .has("V", "1");
    project.load().hit();
    project.sh("rm shell.nix; mkfifo shell.nix").ok();
    project
        .load()
        .no_evaluation()
        .says("shell.nix is not a regular file");
}

#[test]
fn a_deep_folder_and_a_name_that_is_not_utf8_are_tracked() {
    let project = Project::nix();
    let file = format!("dir/{}$'\\xff'", "d/".repeat(12));
    project
        .sh(&format!("mkdir -p $(dirname {file}); echo 1 >{file}"))
        .ok();
    project.shell_nix("DIR = ./dir;").load().miss();
    project.load().hit();
    project.sh(&format!("echo 2 >{file}")).ok();
    project.load().miss().says("Renewed cache");
}

#[test]
fn watches_in_an_unknown_format_fall_back_on_watch_file() {
    let project = Project::nix();
    let envrc =
        "watch_file() { printf '%s\\n' \"$@\" >../watched; }\nDIRENV_WATCHES=unknown use nix";
    project
        .write("v", "1")
        .shell("V = builtins.readFile ./v;")
        .envrc(envrc)
        .load()
        .miss()
        .has("V", "1");
    assert!(
        project
            .read("../watched")
            .lines()
            .any(|line| line.ends_with("project/v"))
    );
}
