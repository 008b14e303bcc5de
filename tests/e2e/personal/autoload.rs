//! The autoload file.

use crate::sandbox::Sandbox;

const AUTOLOAD: &str = ".config/nixkeep/autoload";

fn user_with(autoload: impl AsRef<[u8]>) -> Sandbox {
    let user = Sandbox::new();
    for name in ["global", "glob", "exact"] {
        user.module(name, &format!("export WINNER={name} WHERE=$PWD"));
    }
    user.write(user.home(AUTOLOAD), autoload);
    user
}

#[test]
fn an_exact_folder_beats_a_glob_beats_a_global_line() {
    let text = "\u{feff}exact  ~/my work/ü? app/  # why\r\n\r\n# note\r\nglob\t\"~/my work/*\"\r\nglobal # all\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in [text.as_bytes(), &utf16] {
        let user = user_with(file);
        for (dir, modules) in [
            ("my work/ü? app", "global glob exact"),
            ("my work/other", "global glob"),
            ("my work/other/deeper", "global"),
        ] {
            let project = user.cd(user.home(dir));
            let load = project
                .envrc("strict_env\nexport SEEN=$WINNER")
                .cd("src")
                .load();
            load.has("NIXKEEP_MODULES", modules)
                .has("WHERE", project.dir.to_str().unwrap());
            load.has("SEEN", modules.rsplit(' ').next().unwrap());
        }
    }
}

#[test]
fn folders_match_through_symlinks_and_source_up() {
    let user = user_with("exact\nglobal\nglob ~/link/**\nexact ~/link\n");
    user.sh("ln -s $PWD ~/link").ok();
    user.envrc("")
        .load()
        .has("NIXKEEP_MODULES", "global glob exact");
    user.write(user.home(AUTOLOAD), "glob ~/link/**\nexact ~/link\n");
    user.cd("a/b")
        .envrc("")
        .load()
        .has("NIXKEEP_MODULES", "glob");
    user.cd("a/b")
        .envrc("source_up")
        .load()
        .has("NIXKEEP_MODULES", "glob exact");
}

#[test]
fn bad_lines_are_named_and_an_edit_is_followed() {
    let user = user_with("nope\n../x\nglob work\nglob /[\nglobal\n");
    user.write(
        user.home(".config/direnv/direnv.toml"),
        "[global]\nstrict_env = true\n",
    );
    let mut terminal = user.age(user.home(AUTOLOAD)).envrc("export A=1").terminal();
    let load = terminal.prompt();
    load.says("unknown module nope")
        .says("autoload, line 2")
        .says("line 3")
        .says("line 4");
    load.has("A", "1").has("NIXKEEP_MODULES", "global");
    user.write(user.home(AUTOLOAD), "exact\n");
    terminal.prompt().has("NIXKEEP_MODULES", "exact");
}

#[test]
fn it_applies_once_wherever_the_shim_is_sourced() {
    let user = user_with("counted\n");
    user.module("counted", "export COUNT=${COUNT:-}$(mine) WHERE=$PWD");
    let rc = user.home(".config/direnv/direnvrc");
    user.sh("cp ~/.config/direnv/lib/nixkeep.sh ~/shim").ok();
    let check = |library: &str, envrc: &str| {
        user.write(&rc, format!("{library}\nmine() {{ echo x; }}\n"));
        let load = user.envrc(envrc).cd("sub").load();
        load.has("COUNT", "x")
            .has("WHERE", user.dir.to_str().unwrap());
    };
    check("", "");
    check("source ~/shim", "source ~/shim");
    user.sh("rm ~/.config/direnv/lib/nixkeep.sh").ok();
    check("source_env ~/shim", "");
    check("", "source ~/shim");
    check("", "source_env ~/shim");
}

#[test]
fn doctor_names_the_lines_that_no_envrc_would_apply() {
    let user = user_with("global\nglob ~/work/**\nexact ~/work\nexact ~/gone\nnope\n../x\n");
    let work = user.cd(user.home("work"));
    let run = user.sh("nixkeep doctor");
    assert_eq!(run.code, Some(1), "{run:?}");
    for (verdict, line, text) in [
        ("ok", 1, "global loads only where there is an .envrc"),
        ("ok", 2, "work/.envrc (it may be empty)"),
        ("problem", 3, "work has no .envrc"),
        ("problem", 4, "there is no folder"),
        ("problem", 5, "unknown module nope"),
        ("problem", 6, "is not a module name"),
    ] {
        let place = format!("autoload, line {line}:");
        let found = run.stdout.lines().find(|said| said.contains(&place));
        let is_right = found.is_some_and(|said| said.starts_with(verdict) && said.contains(text));
        assert!(is_right, "line {line}: {}", run.stdout);
    }

    user.write(
        user.home(AUTOLOAD),
        "global\nglob ~/work/**\nexact ~/work\n",
    );
    work.envrc("");
    assert!(user.sh("nixkeep doctor").ok().contains("home/.envrc"));
    user.cd(user.home("")).envrc("");
    assert!(!user.sh("nixkeep doctor").ok().contains("autoload"));
}

#[test]
fn one_envrc_at_home_serves_every_folder_that_has_none() {
    let user = user_with("global\nglob ~/src/**\n");
    user.token_printer("show")
        .script(user.home("bin/mine"), "echo mine");
    let home = user.cd(user.home(""));
    user.module("editor", "export EDITOR=ed");
    home.envrc("use module editor\nlazy_var TOKEN 'echo secret' --for show\nlayout auto");
    let app = home.cd("src/app");
    app.script("bin/tool", "echo tool").commit();

    // Everything in that .envrc is about home, wherever the shell is.
    let load = app.load();
    load.has("NIXKEEP_MODULES", "global editor")
        .has("WHERE", home.dir.to_str().unwrap())
        .lacks("NIXKEEP_GIT_BRANCH");
    assert_eq!(
        app.exec("show; mine; type -P tool || :").ok(),
        "secret\nmine"
    );

    // A project's own .envrc hides it, except for the autoload file's lines.
    app.envrc("").load().has("NIXKEEP_MODULES", "global glob");
    assert_eq!(app.exec("show").ok(), "unset");
    app.envrc("source_up\nlayout auto")
        .load()
        .has("NIXKEEP_GIT_BRANCH", "main");
    assert_eq!(app.exec("show; mine; tool").ok(), "secret\nmine\ntool");
}

#[test]
fn doctor_names_a_glob_whose_folder_does_not_exist() {
    for (glob, verdict, text) in [
        ("~/wrok/**", "problem", "home/wrok"),
        ("~/work/clints/*/src", "problem", "work/clints"),
        ("~/work/clint-*/**", "ok", "no folder matches"),
    ] {
        let user = user_with(format!("glob {glob}\nglob ~/work/client-*/**"));
        user.cd(user.home("work/client-a"));
        let said = user.sh("nixkeep doctor").stdout;
        let found: Vec<&str> = said.lines().filter(|it| it.contains("autoload,")).collect();
        let is_right =
            matches!(found[..], [line] if line.starts_with(verdict) && line.contains(text));
        assert!(is_right, "{glob}: {said}");
    }
}
