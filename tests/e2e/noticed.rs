//! Never stale: every kind of input, in an open shell and in a new one.

mod surroundings;

use crate::sandbox::{NIX, Project, Sandbox, eventually};

#[test]
fn imports_at_any_depth() {
    Project::both(|project| {
        project
            .write("a.nix", "import ./lib")
            .write("lib/default.nix", "import ../deep/c.nix")
            .write("deep/c.nix", r#""1""#);
        project.write("unused.nix", "1");
        let terminal = &mut project.open(
            "V = if true then import ./a.nix else import ./unused.nix;",
            "1",
        );
        project.notices(terminal, r#"echo '"2"' >deep/c.nix"#, "2");
        project.notices(terminal, r#"echo '"3"' >lib/default.nix"#, "3");
        project.ignores(terminal, "echo 2 >unused.nix; echo 4 >deep/c.nix");
    });
}

#[test]
fn files_outside_the_project() {
    let project = Project::nix();
    project
        .write("../outside.nix", r#""1""#)
        .write(project.home("v"), "a");
    let terminal = &mut project.open("V = import ../outside.nix + builtins.readFile ~/v;", "1a");
    project.notices(terminal, r#"echo '"2"' >../outside.nix"#, "2a");
    project.notices(terminal, "printf b >~/v", "2b");
}

#[test]
fn a_symlink_that_now_points_elsewhere() {
    Project::both(|project| {
        project.edit(r#"mkdir a b; echo '"a"' >a/default.nix; echo '"b"' >b/default.nix; printf 1 >one; printf 2 >two; ln -s a dir; ln -s one file"#);
        let terminal = &mut project.open("V = import ./dir + builtins.readFile ./file;", "a1");
        project.notices(terminal, "ln -sfn b dir", "b1");
        project.notices(terminal, "ln -sfn two file", "b2");
        project.notices(terminal, "printf 3 >two", "b3");
    });
}

#[test]
fn a_sub_flake_and_a_relative_input() {
    let project = Project::flake();
    project
        .write("sub/flake.nix", "{ outputs = _: { v = import ./v.nix; }; }")
        .write("sub/v.nix", r#""1""#)
        .write("data/v", "a");
    let inputs =
        r#"inputs.sub.url = "path:./sub"; inputs.data = { url = "path:./data"; flake = false; };"#;
    project
        .flake_with_inputs(
            inputs,
            r#"V = inputs.sub.v + builtins.readFile "${inputs.data}/v";"#,
        )
        .commit();
    // While it writes the lock file, Nix 2.26 gives `data` the wrong path.
    project.edit(&format!("{NIX} flake lock"));
    let terminal = &mut project.terminal();
    terminal.prompt().miss().has("V", "1a");
    // Before 2.26, the lock file pins these like any other input.
    let follows = project.nix_is_at_least(26);
    project.notices(
        terminal,
        r#"echo '"2"' >sub/v.nix"#,
        if follows { "2a" } else { "1a" },
    );
    project.notices(
        terminal,
        "printf b >data/v",
        if follows { "2b" } else { "1a" },
    );
}

#[test]
fn a_flake_that_use_nix_loads() {
    for fetch in [
        "builtins.getFlake (toString ./.)",
        r#"(import "${builtins.fetchGit ./.}/flake.nix").outputs { }"#,
    ] {
        let project = Project::nix();
        project.write(
            "flake.nix",
            "{ outputs = _: { v = import ./v.nix + builtins.readFile ./w; }; }",
        );
        project
            .write("v.nix", r#""1""#)
            .write("w", "a")
            .shell("")
            .commit();
        project.write(
            project.home(".config/nix/nix.conf"),
            "experimental-features = nix-command flakes",
        );
        let terminal = &mut project.open(&format!("V = ({fetch}).v;"), "1a");
        project.notices(
            terminal,
            r#"echo '"2"' >v.nix; git commit -qam clean"#,
            "2a",
        );
        project.notices(terminal, "printf b >w", "2b");
        project.ignores(terminal, "echo >README");
    }
}

#[test]
fn files_that_are_read() {
    Project::both(|project| {
        project.edit(r#"mkdir pins; printf 1 | tee literal joined hashed under pins/x.txt; echo '"1"' >j.json; echo 'v = "1"' >t.toml"#);
        project
            .write(
                "read.nix",
                "{ root, name }: builtins.readFile (root + \"/${name}\")",
            )
            .write("given/n", "1");
        let own = if project.is_flake {
            "self"
        } else {
            "toString ./."
        };
        let attrs = format!(
            r#"V = with builtins; let n = "x"; importJSON = f: fromJSON (readFile f); lib.importTOML = f: fromTOML (readFile f); in
              readFile ./literal + readFile (./. + "/joined") + substring 0 1 (hashFile "md5" ./hashed) + readFile "${{{own}}}/under"
              + readFile ./pins/${{elemAt [ n ] 0}}.txt + importJSON ./j.json + (lib.importTOML ./t.toml).v
              + import ./read.nix {{ root = ./given; name = "n"; }};"#
        );
        let terminal = &mut project.open(&attrs, "11c11111");
        for (edit, value) in [
            ("printf 2 >literal", "21c11111"),
            ("printf 2 >joined", "22c11111"),
            ("printf 3 >hashed", "22e11111"),
            ("printf 2 >under", "22e21111"),
            ("printf 2 >pins/x.txt", "22e22111"),
            (r#"echo '"2"' >j.json"#, "22e22211"),
            (r#"echo 'v = "2"' >t.toml"#, "22e22221"),
            ("printf 2 >given/n", "22e22222"),
        ] {
            project.notices(terminal, edit, value);
        }
        project.ignores(terminal, "echo >README; echo >pins/notes.md");
    });
}

#[test]
fn reads_that_only_evaluation_could_work_out() {
    for (expression, edit, value) in [
        (
            r#"readFile (./. + "/${readFile ./name}")"#,
            "printf 2 >d/deep/v",
            "2",
        ),
        (
            r#"(import ./beside.nix) ./d/deep/other"#,
            "printf 2 >d/deep/v",
            "2",
        ),
        (
            r#"let walk = dir: concatStringsSep "" (attrValues (mapAttrs (name: type:
                if type == "directory" then walk (dir + "/${name}") else readFile (dir + "/${name}")) (readDir dir)));
              in walk ./d"#,
            "printf 2 >d/deep/w",
            "12",
        ),
    ] {
        Project::both(|project| {
            project
                .write("name", "d/deep/v")
                .write("d/deep/v", "1")
                .write("d/deep/other", "");
            project.write(
                "beside.nix",
                r#"file: builtins.readFile (dirOf file + "/v")"#,
            );
            let terminal = &mut project.open(&format!("V = with builtins; {expression};"), "1");
            project.notices(terminal, edit, value);
        });
    }
}

#[test]
fn what_a_library_reads_from_a_folder_that_it_is_handed() {
    Project::both(|project| {
        let library = r#"dir: with builtins; readFile (dir + "/${concatStringsSep "." [ "Cargo" "lock" ]}") + readFile (dir + "/own.conf")
            + toString (pathExists (dir + "/rust-toolchain.toml"))"#;
        let path = project
            .write("../library.nix", library)
            .sh("nix-store --add ../library.nix")
            .ok();
        project.edit("mkdir -p app/src; printf 1 >app/Cargo.lock; printf a >app/own.conf; echo >app/src/main.rs");
        let input = format!(
            r#"inputs.library = {{ url = "path:{}/lib"; flake = false; }};"#,
            project.root.display()
        );
        if project.is_flake {
            project
                .write("../lib/default.nix", library)
                .flake_with_inputs(&input, "V = import inputs.library ./app;");
        } else {
            project.shell_nix(&format!("V = import {path} ./app;"));
        }
        let terminal = &mut project.edit("true").terminal();
        terminal.prompt().miss().has("V", "1a");
        project.notices(terminal, "printf 2 >app/Cargo.lock", "2a");
        project.notices(terminal, "printf b >app/own.conf", "2b");
        project.notices(terminal, "echo >app/rust-toolchain.toml", "2b1");
        project.ignores(terminal, "echo edit >app/src/main.rs; echo >app/src/new.rs");
    });
}

#[test]
fn paths_that_appear_and_listings() {
    Project::both(|project| {
        project.write("dir/a", "");
        let terminal = &mut project
            .open("V = with builtins; toString ([ (pathExists ./maybe/x) ] ++ attrNames (readDir ./dir));", " a");
        project.notices(terminal, "mkdir maybe; echo >maybe/x", "1 a");
        project.notices(terminal, "echo >dir/b", "1 a b");
        project.ignores(terminal, "echo edit | tee maybe/x dir/a");
        project.notices(terminal, "rm -r maybe", " a b");
    });
}

#[test]
fn copied_files_and_folders() {
    Project::both(|project| {
        project.edit(
            "mkdir -p scripts/deep picked tool; printf 1 | tee scripts/deep/a one picked/in picked/out tool/t under",
        );
        let attrs = r#"
            tool = pkgs.runCommand "tool" { src = ./tool; } "cp $src/t $out";
            picked = builtins.path { path = ./picked; filter = path: _: baseNameOf path != "out"; };
            shellHook = "export V=$(cat ${./scripts}/*/* ${./one} $picked/* $tool ${./.}/under)";"#;
        let terminal = &mut project.open(attrs, "11111");
        project.notices(terminal, "printf 2 >scripts/deep/a", "21111");
        project.notices(terminal, "printf 3 >scripts/deep/b", "231111");
        project.notices(terminal, "chmod +x one; touch one", "231111");
        project.notices(terminal, "printf 2 >picked/in", "231211");
        project.notices(terminal, "printf 2 >tool/t", "231221");
        project.notices(terminal, "printf 2 >under", "231222");
        project.ignores(terminal, "echo edit | tee picked/out README");
    });
}

#[test]
fn a_file_that_git_add_makes_visible() {
    let project = Project::flake();
    let terminal = &mut project.open("V = toString (builtins.pathExists ./flag);", "");
    project.write("flag", "");
    terminal.prompt().hit();
    project.notices(terminal, "git add flag", "1");

    project
        .flake_nix("V = import ./new.nix;")
        .write("new.nix", r#""new""#);
    terminal.prompt().miss().has("NIX_DIRENV_DID_FALLBACK", "1");
    terminal.prompt().quiet();
    project.notices(terminal, "git add new.nix", "new");
}

#[test]
fn the_revision_only_where_it_reaches_the_shell() {
    let project = Project::flake();
    let terminal = &mut project.open(r#"V = let unused = self.rev or "unclean"; in "1";"#, "1");
    project.ignores(terminal, "git add -A; git commit -qm one");
    project.ignores(terminal, "git commit -qm two --allow-empty");

    let terminal = &mut project
        .write("README", "")
        .open(r#"V = self.rev or "unclean";"#, "unclean");
    for commit in ["git commit -qam three", "git commit -qm four --allow-empty"] {
        project.sh(commit).ok();
        terminal
            .prompt()
            .miss()
            .has("V", &project.sh("git rev-parse HEAD").ok());
        project.load().hit();
    }
    project.notices(terminal, "echo edit >README", "unclean");
}

#[test]
fn what_impure_evaluation_sees() {
    Project::both(|project| {
        let line = if project.is_flake {
            "use flake --impure"
        } else {
            "use nix"
        };
        project.envrc(line);
        project.shell(r#"V = with builtins; getEnv "A" + toString (map getEnv [ "B" ]);"#);
        project.with("A", "1").load().miss().has("V", "1");
        project.with("A", "1").with("UNRELATED", "x").load().hit();
        project
            .with("A", "1")
            .with("B", "2")
            .load()
            .miss()
            .has("V", "12")
            .says("the variable B was set");
        project.with("A", "1").load().hit().has("V", "1");
        project
            .with("A", "1")
            .with("NIXPKGS_ALLOW_UNFREE", "1")
            .load()
            .miss();

        let terminal = &mut project.terminal();
        terminal.prompt().miss();
        project.notices(
            terminal,
            "mkdir -p ~/.config/nixpkgs/overlays; echo {} >~/.config/nixpkgs/config.nix",
            "",
        );
        project.notices(
            terminal,
            "echo 'a: b: {}' >~/.config/nixpkgs/overlays/mine.nix",
            "",
        );
        project.notices(terminal, "echo '# a comment' >>.envrc; direnv allow", "");
    });
}

#[test]
fn an_edit_that_keeps_size_and_mtime() {
    Project::both(|project| {
        project
            .write("v", "1")
            .shell("V = builtins.readFile ./v;")
            .load()
            .miss();
        project.load().hit();
        project
            .edit("cp -p v ../old; printf 2 >v; touch -r ../old v")
            .load()
            .miss()
            .has("V", "2");
    });
}

#[test]
fn an_edit_while_nix_is_evaluating() {
    Project::both(|project| {
        project.write("v", "1").shell("V = builtins.readFile ./v;");
        project.around_evaluation(r#"rm "$ROOT/nix/around"; real "$@"; printf 2 >v; exit"#);
        let terminal = &mut project.terminal();
        terminal
            .prompt()
            .miss()
            .has("V", "1")
            .says("v changed while Nix was evaluating");
        terminal.prompt().miss().has("V", "2");
        terminal.prompt().quiet();

        // There and back again, so that only Nix saw it.
        project.write("v", "3").around_evaluation(
            r#"rm "$ROOT/nix/around"; printf 4 >v; real "$@"; printf 3 >v; exit"#,
        );
        project.load().miss().has("V", "4");
        project.load().miss().has("V", "3");

        project.write("v", "5").around_evaluation("touch v");
        assert_eq!(
            (0..4)
                .map(|_| terminal.prompt().has("V", "5").evaluations)
                .sum::<usize>(),
            2
        );
    });
}

#[test]
fn a_second_edit_in_the_second_of_a_load() {
    let project = Project::nix();
    let terminal = &mut project
        .write("v", "0")
        .open("V = builtins.readFile ./v;", "0");
    project.write("v", "1").load().miss();
    for value in ["0", "1", "0", "1", "0"] {
        project.write("v", value);
        eventually("the open shell has the edit", || {
            terminal.hasty_prompt().var("V") == value
        });
    }
}

#[test]
fn with_nixs_evaluation_cache_warm() {
    let project = Project::flake();
    project
        .write("v.nix", r#""1""#)
        .shell("V = import ./v.nix;");
    let warm = format!("{NIX} print-dev-env >/dev/null");
    project.edit(&format!("{warm}; git add -A; git commit -qm clean; {warm}"));
    let terminal = &mut project.terminal();
    terminal.prompt().miss();
    project.notices(terminal, r#"echo '"2"' >v.nix"#, "2");
}

#[test]
fn the_watches_outlast_a_failure() {
    Project::both(|project| {
        project
            .write("a.nix", "import ./b.nix")
            .write("b.nix", "syntax ) error");
        let terminal = &mut project.shell("V = import ./a.nix;").terminal();
        terminal.prompt().miss().lacks("V").says("syntax error");
        terminal.prompt().quiet();
        project.edit("echo 'builtins.readFile ./absent' >b.nix");
        terminal.prompt().miss().lacks("V");
        project.notices(terminal, "printf 1 >absent", "1");
    });
}

#[test]
fn a_file_in_a_submodule() {
    let user = Sandbox::new();
    user.cd("../module").write("v.nix", r#""1""#).commit();
    user.flake_nix("V = import ./module/v.nix;")
        .commit()
        .sh("git submodule -q add ../module")
        .ok();
    user.sh(&format!("{NIX} flake lock")).ok();
    user.envrc("use flake '.?submodules=1'")
        .commit()
        .load()
        .miss()
        .has("V", "1");
    user.load().hit();
    user.cd("../module").write("v.nix", r#""2""#).commit();
    user.sh("git -C module pull -q origin main").ok();
    user.commit().load().miss().has("V", "2");

    if user.nix_is_at_least(27) {
        user.flake_with_inputs(
            "inputs.self.submodules = true;",
            "V = import ./module/v.nix;",
        );
        user.envrc("use flake").commit().load().miss().has("V", "2");
        user.write("module/v.nix", r#""3""#).load().miss();
        user.cd("module")
            .commit()
            .sh("git push -q origin HEAD:pushed")
            .ok();
        user.load().miss();
        user.commit().load().has("V", "3");
    }
}

#[test]
fn a_flake_in_each_way_that_get_flake_can_name_it() {
    for reference in [
        "toString ./app",
        "toString ./link",
        r#""path:${toString ./app}""#,
        r#""${toString ./.}?dir=app""#,
        r#""git+file://${toString ./.}?dir=app""#,
        r#"builtins.unsafeDiscardStringContext "${./app}""#,
        r#""registered""#,
    ] {
        let project = Project::nix();
        let flake = "{ outputs = _: { v = import ./v.nix; }; }";
        project
            .write("app/flake.nix", flake)
            .write("app/v.nix", r#""1""#);
        let register = format!("{NIX} registry add registered path:$PWD/app");
        project.edit("ln -s app link").edit(&register).commit();
        project.shell(&format!("V = (builtins.getFlake ({reference})).v;"));
        // Newer versions of Nix refuse a symlink, and older ones a `dir` below the top of a plain folder.
        let fresh = project.sh(&format!("{NIX} eval --impure --raw -f shell.nix V"));
        if fresh.code != Some(0) {
            assert!(
                reference.contains("link") || reference.contains("}?dir"),
                "{fresh:?}"
            );
            continue;
        }
        project.load().miss().has("V", "1");
        project.write("app/v.nix", r#""2""#);
        project.load().miss().has("V", "2");
        project.write("README", "").load().hit();
    }
}

#[test]
fn a_local_file_that_a_fetcher_takes() {
    let project = Project::nix();
    project.write("v", "1");
    project.envrc("use nix --option tarball-ttl 0");
    project.shell(r#"V = with builtins; readFile (fetchurl "file://${toString ./v}");"#);
    project.load().miss().has("V", "1");
    project.write("v", "2").load().miss().has("V", "2");
}
