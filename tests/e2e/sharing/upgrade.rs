//! A team in which some still have the first release that could publish.

use super::*;

/// The same user, with that release for loads and commands.
fn with_release(user: &Sandbox) -> Sandbox {
    let binary = crate::sandbox::which("nixkeep-9bcbbee");
    let dir = user.root.join("release");
    let link = format!(
        "mkdir -p {0}; ln -sf '{1}' {0}/nixkeep",
        dir.display(),
        binary.display()
    );
    user.sh(&link).ok();
    let user = user.with("PATH", &format!("{}:{}", dir.display(), user.env["PATH"]));
    user.write(
        dir.join("lib/nixkeep.sh"),
        user.sh("nixkeep direnvrc").stdout,
    );
    user.with("DIRENV_CONFIG", dir.to_str().unwrap())
}

#[test]
fn each_finds_what_the_other_has_published() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    for value in ["1", "2"] {
        set_value(&project, value);
        publish(&with_release(&project), &team.url);
    }
    for value in ["1", "2"] {
        set_value(&project, value);
        downloads(&team.new_machine(&team.folder()), value);
    }
    team.forget_machine();
    assert_eq!(publish(&project, &team.url)["is_new"], false);
    set_value(&project, "3");
    publish(&project, &team.url);
    downloads(&with_release(&team.new_machine(&team.folder())), "3");
}

#[test]
fn its_record_of_a_flake_in_a_subfolder_is_found() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    project.edit("mkdir nix; git mv flake.* v.nix nix");
    project.envrc("use flake ./nix").commit();
    publish(&with_release(&project), &team.url);
    downloads(&team.new_machine(&team.folder()), "1");
}

#[test]
fn a_shell_that_the_release_left_incomplete_is_not_taken_until_it_is_published_again() {
    let project = committed(&format!(
        "{SHELL} NAMED = builtins.unsafeDiscardStringContext nixpkgs.outPath;"
    ));
    let team = Team::new(&project);
    publish(&with_release(&project), &team.url);
    let laptop = team.new_machine(&team.folder());
    laptop.load().miss().says("lost a part");
    publish(&project, &team.url);
    downloads(&team.new_machine(&team.folder()), "1");
    laptop
        .collect_garbage()
        .exec("test -e $NAMED/flake.nix")
        .ok();
}

#[test]
fn a_record_that_the_release_cannot_use_blocks_no_later_version() {
    let project = committed("packages = [ pkgs.hello ]; V = import ./v.nix self nixpkgs;");
    let team = Team::new(&project);
    // A listing of the source is of a kind that the release lacks.
    project
        .write("src/a.json", "")
        .envrc("nixkeep_source src\nuse flake");
    let set = |body: &str| {
        project
            .write("v.nix", format!("self: nixpkgs: {body}"))
            .commit()
    };
    for first in [
        "builtins.unsafeDiscardStringContext nixpkgs.outPath",
        r#"(builtins.readDir ./src)."a.json""#,
    ] {
        project.sh("rm -rf ../cache").ok();
        set(first);
        publish(&project, &team.url);
        let old_laptop = with_release(&team.new_machine(&team.folder()));
        old_laptop.load().miss().says("none has been published");

        set(r#""2""#);
        publish(&with_release(&project), &team.url);
        downloads(&team.new_machine(&team.folder()), "2");
        set(r#""3""#);
        publish(&project, &team.url);
        downloads(&with_release(&team.new_machine(&team.folder())), "3");
    }
}
