//! Which copies are inputs, and the source under development, which is none.

use crate::sandbox::{NIX, Project};

#[test]
fn a_package_that_only_lends_its_inputs_is_not_in_the_shell() {
    Project::both(|project| {
        project.write("src/main.c", "").write("README", "");
        // Like mkShell with `inputsFrom`, this instantiates the package only to compare it.
        let attrs = r#"V = "1"; packages = let
            app = pkgs.runCommand "app" { src = ./src; tools = [ pkgs.jq ]; revision = REVISION; } "";
          in builtins.filter (tool: tool != app) app.tools;"#;
        let revision = if project.is_flake {
            r#"self.rev or "dirty""#
        } else {
            "1"
        };
        let terminal = &mut project.open(&attrs.replace("REVISION", revision), "1");
        project.ignores(terminal, "echo edit >src/main.c; echo >src/new.c");
        project.ignores(terminal, "git commit -qm clean");
    });
}

#[test]
fn a_few_files_from_the_top_of_the_project_are_inputs() {
    Project::both(|project| {
        project
            .write("package.json", "1")
            .write("patches/a.patch", "a")
            .write("lib/index.js", "");
        let attrs = r#"deps = pkgs.runCommand "deps" {
            src = builtins.path { path = ./.; name = "picked"; filter = path: _:
              builtins.elem (baseNameOf path) [ "package.json" "patches" ] || baseNameOf (dirOf path) == "patches"; };
          } "cat $src/package.json $src/patches/* >$out";
          shellHook = "export V=$(cat $deps)";"#;
        let terminal = &mut project.open(attrs, "1a");
        project.ignores(
            terminal,
            "echo edit >lib/index.js; echo >README.md; echo >main.js",
        );
        project.notices(terminal, "printf 2 >package.json", "2a");
        project.notices(terminal, "printf b >patches/b.patch", "2ab");
    });
}

#[test]
fn a_selection_by_extension_takes_a_new_file_from_any_folder() {
    Project::both(|project| {
        project.write("schema.sql", "1").write("lib/index.js", "");
        let attrs = r#"deps = pkgs.runCommand "deps" {
            src = builtins.path { path = ./.; name = "picked"; filter = path: _:
              builtins.match ".*/lib|.*[.]sql" path != null; };
          } "find $src -type f | sort | xargs cat >$out";
          shellHook = "export V=$(cat $deps)";"#;
        let terminal = &mut project.open(attrs, "1");
        project.ignores(terminal, "touch lib/new.js");
        project.notices(terminal, "printf 2 >lib/more.sql", "21");
    });
}

#[test]
fn status_names_a_tool_from_an_older_copy_of_the_project() {
    let filtered = r#"builtins.path { path = ./.; name = "code"; filter = path: type:
        baseNameOf path == "src" || builtins.match ".*[.]c" path != null; }"#;
    for source in ["./.", filtered] {
        let project = Project::flake();
        project.write("src/main.c", "1");
        project.shell(&format!(
            r#"packages = [ (pkgs.runCommand "app-1" {{ src = {source}; }} "mkdir $out") ];"#
        ));
        project
            .sh("nix --extra-experimental-features 'nix-command flakes' flake lock")
            .ok();
        project.commit().load().miss();
        let older =
            || project.sh("nixkeep status --json").json()["requests"][0]["older_tools"].clone();
        assert_eq!(older(), serde_json::json!([]));

        project.edit("printf 2 >src/main.c").load().hit();
        assert_eq!(older()[0]["tool"], "app-1");
        assert!(project.sh("nixkeep status").ok().contains("older copy"));
        project.sh("nixkeep reload").ok();
        assert_eq!(older(), serde_json::json!([]));
    }
}

#[test]
fn a_folder_that_keeps_causing_misses_can_be_declared_source() {
    Project::both(|project| {
        project
            .write("my member/main.py", "0")
            .write("my member/version", "1");
        let attrs = r#"V = builtins.readFile (./. + "/my member/version"); packages = [ (pkgs.runCommand "member" {
            src = builtins.path { path = ./. + "/my member"; name = "member"; }; } "mkdir $out") ];"#;
        project.shell(attrs).load().miss();
        let edit = |text: &str| project.write("my member/main.py", text).load();
        edit("1").miss().never_says("nixkeep_source");
        edit("2").miss().never_says("nixkeep_source");
        edit("3").miss().says("nixkeep_source $'my member'");

        project
            .envrc(&format!("nixkeep_source 'my member'\n{}", project.line()))
            .load()
            .miss();
        edit("4").hit();
        project
            .write("my member/version", "2")
            .load()
            .miss()
            .has("V", "2");
        project.envrc(project.line()).load().miss();
        edit("5").miss();
    });
}

#[test]
fn a_build_whose_output_evaluation_reads() {
    Project::both(|project| {
        project
            .write("gen/v", "1")
            .write("app/Cargo.toml", "a")
            .write("app/main.rs", "");
        let attrs = r#"V = with builtins;
            readFile (pkgs.runCommand "part" { } "cp ${./gen}/v $out; echo >>${toString builds}")
            + readFile (pkgs.runCommand "whole" { src = ./.; } "cat $src/*/Cargo.toml >$out");"#;
        let builds = project.root.join("builds");
        let terminal = &mut project.open(
            &attrs.replace("${toString builds}", builds.to_str().unwrap()),
            "1a",
        );
        assert_eq!(
            project.read(&builds),
            "\n",
            "only the real evaluation builds"
        );
        project.notices(terminal, "printf 2 >gen/v", "2a");
        project.ignores(terminal, "echo edit >app/main.rs");
        project.notices(terminal, "printf b >app/Cargo.toml", "2b");
        project.notices(terminal, "mkdir new; printf c >new/Cargo.toml", "2bc");
    });
}

#[test]
fn a_copy_that_only_a_written_file_names() {
    Project::both(|project| {
        project.write("data/v", "1");
        let attrs =
            r#"shellHook = "source ${builtins.toFile "hook" "export V=$(cat ${./data}/v)"}";"#;
        project.shell(attrs).load().miss().has("V", "1");
        project.write("data/v", "2").load().miss().has("V", "2");
    });
}

#[test]
fn the_revision_counts_in_whatever_form_it_reaches_the_shell() {
    for expression in [
        r#"builtins.hashString "md5" (self.rev or "")"#,
        r#"if self ? rev then "clean" else "dirty""#,
    ] {
        let project = Project::flake();
        project
            .write("README", "")
            .shell(&format!("V = {expression};"));
        let dirty = project.load().miss().var("V").to_owned();
        assert_ne!(project.commit().load().miss().var("V"), dirty);
        project.load().hit();
        project.write("README", "edit").load().has("V", &dirty);
    }
}

#[test]
fn a_tool_built_from_the_project_follows_a_new_member_of_its_workspace() {
    Project::both(|project| {
        project.write("members/a/Cargo.toml", "");
        let attrs =
            r#"V = "1"; packages = [ (pkgs.runCommand "app" { src = ./.; } "mkdir $out") ];"#;
        let terminal = &mut project.open(attrs, "1");
        project.ignores(terminal, "mkdir members/b; echo >members/b/main.rs");
        project.notices(terminal, "echo >members/b/Cargo.toml", "1");
    });
}

/// The store paths that the shell's generation lists as named with no context.
fn named(project: &Project) -> Vec<String> {
    let manifests = project.find(".direnv -name manifest.json");
    let text = project.read(&manifests[0]);
    let (_, rest) = text.split_once(r#""named":"#).unwrap();
    serde_json::from_str(&rest[..=rest.find(']').unwrap()]).unwrap()
}

#[test]
fn a_script_that_a_tool_names_with_no_context() {
    let project = Project::flake();
    project.write("scripts/x.sh", "printf 1");
    let attrs = r#"tool = pkgs.runCommand "tool" { } "echo bash ${toString ./scripts/x.sh} >$out";
        shellHook = "export V=$(bash $tool)";"#;
    let terminal = &mut project.open(attrs, "1");
    let [source] = &named(&project)[..] else {
        panic!("{:?}", named(&project));
    };
    assert_eq!(project.read(format!("{source}/scripts/x.sh")), "printf 1");
    project.notices(terminal, "echo printf 2 >scripts/x.sh", "2");
    project.ignores(terminal, "echo >README");
}

#[test]
fn only_what_evaluation_made_and_no_closure_holds_counts_as_named() {
    let project = Project::flake();
    project.write("held", "").shell(
        r#"W = builtins.unsafeDiscardStringContext nixpkgs.outPath; held = ./held; packages = [ pkgs.hello ];
           unbuilt = builtins.unsafeDiscardStringContext "${pkgs.jq}";"#,
    );
    let load = project.load();
    assert_eq!(named(&project), [load.miss().var("W")]);
}

#[test]
fn a_named_source_that_nix_left_out_of_the_store_is_put_there() {
    let project = Project::flake();
    project.write("x.sh", "1").shell("V = toString ./x.sh;");
    project.edit(&format!("{NIX} flake lock"));
    // Whichever evaluation ends last leaves the store without the project, as a Nix that only mounts it does.
    let nix = project.read("../bin/nix").replace("exec ", "");
    let drop_project = r#"status=$?; case " $* " in *observed* | *print-dev-env*)
        echo >>"$ROOT/ended"; [ "$(wc -l <"$ROOT/ended")" != 2 ] ||
          nix-store --delete $(dirname "$ROOT"/store/*-source/x.sh) 2>"$ROOT/deleted" >&2 ;;
        esac; exit $status"#;
    project.script("../bin/nix", format!("{nix}{drop_project}"));
    let load = project.load();
    let deleted = project.read("../deleted");
    assert!(deleted.contains("deleting '"), "{deleted}");
    load.miss().never_says("no context");
    assert_eq!(project.read(load.var("V")), "1");
}

#[test]
fn a_built_file_that_names_a_package_leaves_tracking_exact() {
    Project::both(|project| {
        let attrs = r#"V = builtins.readFile "${pkgs.runCommand "cc" { }
            "mkdir $out; printf ${pkgs.hello}/lib/ld.so >$out/linker; echo ${pkgs.jq} >$out/other"}/linker";"#;
        let load = project.shell(attrs).load();
        assert!(load.miss().var("V").ends_with("-hello-2.12/lib/ld.so"));
    });
}

#[test]
fn status_names_what_else_in_the_shell_has_an_older_copy() {
    let project = Project::flake();
    project.write("x.sh", "1");
    project.shell(
        r#"PYTHONPATH = ./.; shellHook = "root=${self}; . $root/x.sh 2>&-; :"; src = self;
        ID = builtins.substring 0 8 (baseNameOf (toString ./.)); other = "${./.}/flake.nix";"#,
    );
    project.edit(&format!("{NIX} flake lock")).load().miss();
    assert!(!project.sh("nixkeep status").ok().contains("older copy"));
    project.edit("printf 2 >x.sh").load().hit();
    let status = project.sh("nixkeep status --json").json();
    let older = status["requests"][0]["older_tools"].as_array().unwrap();
    let mut names = Vec::from_iter(older.iter().map(|it| it["tool"].as_str().unwrap()));
    names.sort_unstable();
    assert_eq!(
        names,
        ["ID", "PYTHONPATH", "shellHook"].map(|it| format!("the shell's {it}"))
    );
    assert!(project.sh("nixkeep status").ok().contains("older copy"));
}
