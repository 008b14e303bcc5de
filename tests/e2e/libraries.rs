//! Libraries that find a project's files by themselves, as real toolkits and frameworks do.

use crate::sandbox::{NIX, Project};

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
