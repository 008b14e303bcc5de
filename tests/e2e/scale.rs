//! Many inputs.

use crate::sandbox::Project;

fn with_files(count: usize) -> Project {
    let project = Project::nix();
    let make = format!(
        "mkdir data; cd data; seq -f 'a-file-with-a-rather-long-name-%05g' {count} | xargs touch"
    );
    project.sh(&make).ok();
    project
        .write("v", "1")
        .shell_nix("V = builtins.readFile ./v; DATA = ./data;");
    project
}

#[test]
fn twelve_thousand_files_are_tracked_and_the_watches_stay_small() {
    let project = with_files(12_000);
    let terminal = &mut project.terminal();
    let load = terminal.prompt();
    assert!(
        load.miss()
            .says("more inputs than direnv can watch")
            .var("DIRENV_WATCHES")
            .len()
            < 40_000
    );
    project.load().hit();
    project
        .write("data/a-file-with-a-rather-long-name-11999", "edit")
        .load()
        .miss()
        .says("name-11999 changed");
    terminal.prompt().hit();
    project.write(
        "data/a-file-with-a-rather-long-name-11999",
        "a file that changed lately is watched",
    );
    terminal.prompt().miss();
    project.write("v", "2");
    terminal.prompt().miss().has("V", "2");
}

#[test]
fn past_the_limit_it_warns_once_and_goes_on() {
    let project = with_files(50_100);
    project
        .load()
        .miss()
        .has("V", "1")
        .says("more than 50000 files");
    project.load().hit().has("V", "1");
    project.write("v", "2").load().miss().has("V", "2");
}
