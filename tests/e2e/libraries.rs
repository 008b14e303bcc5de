//! Libraries that find a project's files by themselves, as real toolkits and frameworks do.

use crate::sandbox::{NIX, Project, Terminal};

/// Gives the shell `lib`: this code, from outside the project and unchanging.
#[track_caller]
fn with_library<'a>(project: &'a Project, library: &str, attrs: &str) -> &'a Project {
    project.write(
        "../library/default.nix",
        format!("with builtins; {library}"),
    );
    if project.is_flake {
        let root = project.root.display();
        let input = format!(r#"inputs.lib = {{ url = "path:{root}/library"; flake = false; }};"#);
        project.flake_with_inputs(&input, &attrs.replace("LIB", "(import inputs.lib)"));
    } else {
        let path = project.sh("nix-store --add ../library").ok();
        project.shell_nix(&attrs.replace("LIB", &format!("(import {path})")));
    }
    project.edit("true")
}

#[test]
fn a_file_that_is_looked_for_by_convention() {
    Project::both(|project| {
        let library = r#"dir: let file = dir + "/nix/devShell.nix"; in if pathExists file then import file else "none""#;
        let terminal = &mut with_library(&project, library, "V = LIB ./.;").terminal();
        terminal.prompt().miss().has("V", "none");
        project.ignores(terminal, "mkdir nix; echo >nix/other.nix");
        project.notices(terminal, r#"echo '"first"' >nix/devShell.nix"#, "first");
    });
}

#[test]
fn data_files_that_include_each_other() {
    Project::both(|project| {
        let library = r#"let load = file: let data = fromTOML (readFile file); in
            data.v + concatStringsSep "" (map (name: load (dirOf file + "/${name}")) data.imports or [ ]); in
            name: dir: load (dir + "/shells/${name}.toml")"#;
        project.write("shells/a.toml", "v = '1'\nimports = ['../nix/b.toml']");
        project
            .write("nix/b.toml", "v = '2'")
            .write("shells/unused.toml", "");
        let terminal = &mut with_library(&project, library, r#"V = LIB "a" ./.;"#).terminal();
        terminal.prompt().miss().has("V", "12");
        project.notices(terminal, "echo \"v = '3'\" >nix/b.toml", "13");
        project.ignores(terminal, "echo '# x' >shells/unused.toml");
    });
}

#[test]
fn a_folder_that_is_loaded_from_a_copy_of_it() {
    Project::both(|project| {
        let library = r#"src: let walk = dir: concatStringsSep "" (attrValues (mapAttrs (name: type:
            if type == "directory" then walk "${dir}/${name}" else import "${dir}/${name}") (readDir dir)));
            in walk "${path { path = "${src}"; name = "again"; }}""#;
        project.write("conf/deep/a.nix", r#""a""#);
        let terminal = &mut with_library(&project, library, "V = LIB ./conf;").terminal();
        terminal.prompt().miss().has("V", "a");
        project.notices(terminal, r#"echo '"b"' >conf/deep/a.nix"#, "b");
        project.notices(terminal, r#"echo '"c"' >conf/new.nix"#, "bc");
    });
}

#[test]
fn a_library_that_lists_the_source_to_find_manifests() {
    Project::both(|project| {
        let library = r#"let find = dir: concatStringsSep "" (attrValues (mapAttrs (name: type:
            if substring 0 1 name == "." then "" else if type == "directory" then find (dir + "/${name}")
            else if name == "Cargo.toml" then readFile (dir + "/${name}") else "") (readDir dir))); in find"#;
        project
            .write("Cargo.toml", "1")
            .write("a/Cargo.toml", "2")
            .write("a/src/lib.rs", "");
        let terminal = &mut with_library(&project, library, "V = LIB ./.;").terminal();
        terminal.prompt().miss().has("V", "12");
        project.ignores(
            terminal,
            "echo edit >a/src/lib.rs; echo >a/src/new.rs; echo >NOTES.md",
        );
        project.ignores(terminal, "mkdir -p b/src; echo >b/src/main.rs");
        project.notices(terminal, "printf 3 >b/src/Cargo.toml", "123");
        project.notices(terminal, "printf 4 >a/src/Cargo.toml", "1243");
    });
}

#[test]
fn source_files_count_where_the_shell_is_made_of_their_names() {
    for (expression, before, after) in [
        (
            "toString (attrNames (readDir ./tasks))",
            "a.py",
            "a.py b.py",
        ),
        ("toString (length (attrNames (readDir ./tasks)))", "1", "2"),
        (
            r#"toString (map (name: readFile (./tasks + "/${name}")) (attrNames (readDir ./tasks)))"#,
            "a",
            "a b",
        ),
    ] {
        let project = Project::flake();
        project.write("tasks/a.py", "a");
        project.shell(&format!("V = with builtins; {expression};"));
        project.load().miss().has("V", before);
        project
            .edit("printf b >tasks/b.py")
            .load()
            .miss()
            .has("V", after);
    }
}

/// Code for the names in `folder` that match `pattern`.
fn picked(folder: &str, pattern: &str) -> String {
    let names = format!("attrNames (readDir {folder})");
    format!(r#"V = with builtins; toString (filter (it: match "{pattern}" it != null) ({names}));"#)
}

#[test]
fn source_files_count_where_the_shell_picks_some_by_how_they_begin_or_end() {
    for (pattern, new) in [("check_.*", "check_b.py"), (".*_a[.]py", "lint_a.py")] {
        let project = Project::flake();
        project.write("check_a.py", "");
        let terminal = &mut project.open(&picked("./.", pattern), "check_a.py");
        let both = format!("check_a.py {new}");
        project.notices(terminal, &format!("touch {new}"), &both);
    }
}

#[test]
fn every_name_counts_in_a_folder_that_is_listed_for_its_own_sake() {
    Project::both(|project| {
        project.write("hooks/README.md", "");
        let terminal = &mut project.open(&picked("./hooks", "enter[.]sh"), "");
        project.notices(terminal, "touch hooks/enter.sh", "enter.sh");
        project.notices(terminal, "rm hooks/enter.sh; touch hooks/other.sh", "");
    });
}

/// Goes into every folder, and joins the text of each go.mod.
const FIND_GO_MODULES: &str = r#"let find = dir: concatStringsSep "" (attrValues (mapAttrs (name: type:
    if type == "directory" then find (dir + "/${name}")
    else if name == "go.mod" then readFile (dir + "/${name}") else "") (readDir dir))); in find"#;

#[test]
fn a_walk_that_strays_into_git_and_build_output_is_not_disturbed_by_them() {
    let project = Project::nix();
    project.write("go.mod", "1").write(".tool/settings", "");
    project
        .write("target/a.o", "")
        .write(".cache/CACHEDIR.TAG", "");
    project.commit();
    let terminal = &mut with_library(&project, FIND_GO_MODULES, "V = LIB ./.;").terminal();
    terminal.prompt().miss().has("V", "1");
    project.ignores(terminal, "touch target/b.o .cache/entry");
    project.ignores(terminal, "echo >new.go; git add -A; git commit -m new");
    project.notices(terminal, "printf 2 >.tool/go.mod", "21");
}

#[test]
fn a_walk_that_starts_below_the_top_is_not_disturbed_by_new_source() {
    Project::both(|project| {
        project.write("app/main.go", "");
        let terminal = &mut with_library(&project, FIND_GO_MODULES, "V = LIB ./app;").terminal();
        terminal.prompt().miss().has("V", "");
        project.ignores(terminal, "touch app/new.go");
        project.notices(terminal, "printf 1 >app/go.mod", "1");
    });
}

#[test]
fn a_filter_that_lists_the_source_is_not_disturbed_by_new_source() {
    Project::both(|project| {
        let library = r#"dir: path { path = dir; filter = _: _: !(readDir dir ? ".ignore"); }"#;
        project.write("app/main.go", "");
        let terminal = &mut with_library(&project, library, "src = LIB ./app;").terminal();
        terminal.prompt().miss();
        project.ignores(terminal, "touch app/new.go");
    });
}

#[test]
fn hundreds_of_absent_paths_take_few_watches() {
    Project::both(|project| {
        let library = r#"dir: toString (filter (n: pathExists (dir + "/nix/m${toString n}/default.nix")) (genList (n: n) 300))"#;
        project.write("nix/keep", "");
        let terminal = &mut with_library(&project, library, "V = LIB ./.;").terminal();
        terminal.prompt().miss().has("V", "");
        let watches = terminal.sh("direnv show_dump \"$DIRENV_WATCHES\"").json();
        assert!(watches.as_array().unwrap().len() < 30, "{watches:#}");
        project.notices(
            terminal,
            "mkdir nix/m207; echo >nix/m207/default.nix",
            "207",
        );
    });
}

#[test]
fn a_path_that_starts_at_the_top_of_the_disk_leads_to_no_walk() {
    let project = Project::nix();
    let library = r#"dir: let up = d: if pathExists (/. + "${d}/marker") then readFile (/. + "${d}/marker") else up (dirOf d);
        in up (toString dir) + toString (length (attrNames (readDir dir)))"#;
    project
        .write("../marker", "m")
        .write("sub/a", "")
        .write("../beside/deep/file", "");
    with_library(&project, library, "V = LIB ./sub;")
        .load()
        .miss()
        .has("V", "m1");
    let inputs = project.sh("nixkeep status --inputs").ok();
    assert!(
        inputs.contains("marker") && !inputs.contains("beside"),
        "{inputs}"
    );
    project.write("marker", "n").load().miss().has("V", "n1");
}

#[test]
fn a_loader_of_pins_reads_only_its_own_files() {
    let project = Project::nix();
    let loader = r#"let pins = builtins.fromJSON (builtins.readFile ./sources.json); root = ../.;
        in if pins.v == "" then builtins.readDir root else pins.v + builtins.getEnv "OVERRIDE_${pins.v}""#;
    project
        .write("pins/default.nix", loader)
        .write("pins/sources.json", r#"{"v":"a"}"#);
    let terminal = &mut project.open("V = import ./pins;", "a");
    project.ignores(terminal, "echo >README; echo >other.json");
    project.with("OVERRIDE_b", "x").load().hit();
    project.with("OVERRIDE_a", "x").load().miss().has("V", "ax");
}

#[test]
fn what_an_earlier_nix_has_cached_hides_nothing() {
    let project = Project::flake();
    project
        .write("scripts/a", "1")
        .write("shell.nix", r#"{ pkgs }: "${./scripts}""#);
    project.shell("S = import ./shell.nix { inherit pkgs; };");
    project.edit(&format!(
        "{NIX} flake lock; git add -A; git commit -qm clean; {NIX} print-dev-env >/dev/null"
    ));
    project.load().miss();
    project.sh("nixkeep reload").ok();
    project
        .edit("printf 2 >scripts/a")
        .load()
        .miss()
        .says("scripts/a changed");
    project
        .edit("echo '# x' >>shell.nix")
        .load()
        .miss()
        .says("shell.nix changed");
}

/// Goes into every folder that is not hidden, asks about the code as crane does, and joins the text of each
/// Cargo.toml.
const FIND_CRATES: &str = r#"let find = dir: concatStringsSep "" (attrValues (mapAttrs (name: type:
    if substring 0 1 name == "." then "" else if type == "directory" then find (dir + "/${name}")
    else if name != "Cargo.toml" then ""
    else deepSeq (map (it: pathExists (dir + it)) [ "/src" "/src/lib.rs" "/build.rs" ]) (readFile (dir + "/${name}")))
  (readDir dir))); in find"#;

fn workspace(project: &Project) -> Terminal {
    project.edit(
        "mkdir -p crates/a/src crates/a/tests/data; printf 1 >Cargo.toml; printf 2 >crates/a/Cargo.toml
         echo | tee README.md crates/a/src/{lib,old}.rs crates/a/tests/data/a.json",
    );
    let mut terminal = with_library(project, FIND_CRATES, "V = LIB ./.;").terminal();
    terminal.prompt().miss().has("V", "12");
    project.commit();
    terminal.prompt();
    terminal
}

#[test]
fn everyday_git_on_walked_source_reloads_nothing() {
    Project::both(|project| {
        let terminal = &mut workspace(&project);
        for command in [
            "touch README.md; git status",
            "echo edit >crates/a/src/lib.rs; git add -A",
            "git commit -m edit",
            "mkdir crates/a/src/deep; echo | tee NOTES.md crates/a/src/deep/new.rs; git add -A",
            "git mv crates/a/src/old.rs crates/a/src/renamed.rs; git commit -m more",
            "echo >crates/a/src/deep/more.rs; git add -A; git stash; git stash pop",
        ] {
            project.sh(command).ok();
            terminal.prompt().quiet();
            project.load().hit();
        }
    });
}

#[test]
fn a_new_member_reaches_the_open_shell_step_by_step() {
    Project::both(|project| {
        let terminal = &mut workspace(&project);
        for step in ["mkdir crates/b", "printf 3 >crates/b/Cargo.toml"] {
            project.sh(step).ok();
            terminal.prompt();
        }
        project.edit("true");
        terminal.prompt().has("V", "123");
        project.commit();
        terminal.prompt().quiet();
        project.notices(terminal, "git rm -r crates/a", "13");
    });
}

#[test]
fn a_walk_that_takes_one_kind_of_source_takes_it_from_any_folder() {
    let library = r#"let find = dir: concatStringsSep "" (attrValues (mapAttrs (name: type:
        if type == "directory" then find (dir + "/${name}")
        else if match ".*[.]sh" name != null then readFile (dir + "/${name}") else "") (readDir dir))); in find"#;
    Project::both(|project| {
        let attrs = "V = builtins.seq (builtins.readDir ./.) (LIB ./scripts);";
        project.edit("mkdir -p scripts/{ci,db}; echo >README.md; printf a >scripts/db/a.sh; echo | tee scripts/{README.md,ci/x.py}");
        let terminal = &mut with_library(&project, library, attrs).terminal();
        terminal.prompt().miss().has("V", "a");
        project.ignores(terminal, "echo >scripts/ci/y.py");
        project.notices(
            terminal,
            "mkdir scripts/new; printf c >scripts/new/c.sh",
            "ac",
        );
        project.notices(terminal, "printf b >scripts/ci/b.sh", "bac");
    });
}

#[test]
fn a_folder_of_examples_does_not_make_all_code_count() {
    let project = Project::flake();
    project.edit("mkdir src examples; printf 1 >Cargo.toml; echo | tee src/lib.rs examples/a.rs");
    let attrs = "V = LIB ./. + toString (builtins.attrNames (builtins.readDir ./examples));";
    with_library(&project, FIND_CRATES, attrs).load().miss();
    project.edit("echo >src/new.rs").load().hit();
    let load = project.edit("echo >examples/b.rs").load();
    load.miss().has("V", "1a.rs b.rs");
}

#[test]
fn the_last_file_of_a_kind_and_a_folder_with_a_known_name_count() {
    Project::both(|project| {
        project.write("a.py", "").write("b.py", "");
        let attrs = r#"V = with builtins; let names = readDir ./.; in
            toJSON [ (any (it: match ".*[.]py" it != null) (attrNames names)) (names ? vendor) ];"#;
        let terminal = &mut project.open(attrs, "[true,false]");
        project.ignores(terminal, "rm a.py");
        project.notices(terminal, "rm b.py", "[false,false]");
        project.notices(terminal, "mkdir vendor; echo >vendor/a.go", "[false,true]");
        project.notices(terminal, "echo >Makefile", "[false,true]");
        project.notices(terminal, "rm -r vendor", "[false,false]");
    });
}

#[test]
fn a_manifest_in_a_new_hidden_folder_counts() {
    Project::both(|project| {
        project.write("go.mod", "1");
        with_library(&project, FIND_GO_MODULES, "V = LIB ./.;")
            .load()
            .miss();
        let load = project.edit("mkdir .tools; printf 2 >.tools/go.mod").load();
        load.miss().has("V", "21");
    });
}

#[test]
fn litter_never_counts_in_a_listing() {
    Project::both(|project| {
        project.edit("mkdir conf scripts; echo | tee main.rs conf/a scripts/a");
        let attrs =
            r#"V = with builtins; deepSeq (map readDir [ ./. ./conf ]) "1"; S = "${./scripts}";"#;
        let terminal = &mut project.open(attrs, "1");
        project.ignores(
            terminal,
            "for dir in . conf scripts; do
               touch $dir/{.a.swp,a~,'#a#',.DS_Store}; ln -s who@where $dir/.#a
               ln -s $ROOT/store/none $dir/result
             done",
        );
        project.notices(terminal, "rm conf/result; echo >conf/result", "1");
    });
}
