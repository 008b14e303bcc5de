//! `use module`, and `nixkeep module` on one machine.

use super::MODULES;
use crate::sandbox::Sandbox;

#[test]
fn modules_load_once_after_their_dependencies_and_unload_exactly() {
    let user = Sandbox::named("it's a $dir ü");
    user.module(
        "base",
        "export ORDER=${ORDER:-}b ARGS=$#\nPATH_add tools\ncd /",
    )
    .module("db", "use module base\nexport ORDER+=d\ndotenv")
    .module(
        "@me",
        "use module base db\nexport ORDER+=m FILE=${BASH_SOURCE[0]##*/}",
    )
    .write(".env", "FROM_DOTENV=yes\n")
    .envrc("strict_env\nuse module @me db\nuse module base\nexport HERE=$PWD");
    let load = user.load();
    load.has("ORDER", "bdm")
        .has("NIXKEEP_MODULES", "base db @me")
        .has("FROM_DOTENV", "yes");
    load.has("ARGS", "0")
        .has("FILE", "@me.sh")
        .has("HERE", user.dir.to_str().unwrap());
    assert!(
        load.var("PATH")
            .starts_with(&format!("{}/tools:", user.dir.display()))
    );
    let visit = r#"was=$PATH; eval "$(direnv export bash)"; cd ..; eval "$(direnv export bash)"
        [[ $PATH == "$was" ]] && echo "${ORDER-gone} ${NIXKEEP_MODULES-gone}""#;
    assert_eq!(user.sh(visit).ok(), "gone gone");
}

#[test]
fn an_open_shell_follows_a_module_that_appears_changes_and_goes() {
    let user = Sandbox::new();
    let mut terminal = user.envrc("use module late").terminal();
    terminal
        .prompt()
        .says("unknown module late")
        .lacks("NIXKEEP_MODULES");
    for value in ["1", "2", "3"] {
        user.sh(&format!(
            "echo export A={value} | nixkeep module write late"
        ))
        .ok();
        terminal.prompt().has("A", value);
    }
    terminal.prompt().quiet();
    user.sh("nixkeep module remove late").ok();
    terminal.prompt().lacks("A");
}

#[test]
fn a_module_that_cannot_load_is_named_and_fails_its_use() {
    let user = Sandbox::new();
    user.module("a", "use module b\ntrue")
        .module("b", "use module a")
        .module("ok", "export OK=1");
    user.module("broken", "if then")
        .module("refuses", "return 1");
    user.module("twice", "")
        .write(user.home(MODULES).join("twice.sh.gpg"), "");
    user.sh(&format!("mkfifo ~/{MODULES}/pipe.sh")).ok();
    for (name, complaint) in [
        ("a", "cycle: a -> b -> a"),
        ("broken", "module broken failed"),
        ("refuses", "module refuses failed with status 1"),
        ("twice", "module twice exists twice"),
        ("pipe", "pipe.sh is not a regular file"),
        ("../ok", "\"../ok\" is not a module name"),
        ("'$(touch ran)]'", "is not a module name"),
        ("''", "\"\" is not a module name"),
    ] {
        let load = user
            .envrc(&format!("use module {name} ok\nexport STATUS=$?"))
            .load();
        load.says(complaint)
            .has("STATUS", "1")
            .has("NIXKEEP_MODULES", "ok");
    }
    assert!(!user.dir.join("ran").exists());
    user.envrc("strict_env\nuse module nope\nexport AFTER=1")
        .load()
        .says("nope")
        .lacks("AFTER");
}

#[test]
fn a_false_test_at_the_end_and_windows_line_ends_are_no_failures() {
    let user = Sandbox::new();
    user.module("maybe", "[[ -d none ]] && PATH_add none\n# done");
    user.module("windows", "\u{feff}export A=1\r\nexport B=2\r");
    let load = user.envrc("use module maybe windows").load();
    load.has("NIXKEEP_MODULES", "maybe windows")
        .has("A", "1")
        .has("B", "2");
}

#[test]
fn modules_are_written_listed_shown_and_removed() {
    let user = Sandbox::new();
    assert_eq!(user.sh("nixkeep module list --json").ok(), "[]");
    user.sh("echo export A=1 | nixkeep module write work && echo : | nixkeep module write @me")
        .ok();
    assert_eq!(user.sh(&format!("find ~/{MODULES} -perm -004")).ok(), "");
    let list = user
        .with("NIXKEEP_MODULES", "work")
        .sh("nixkeep module list")
        .ok();
    assert_eq!(list, "@me   private\nwork  loaded");
    user.sh("nixkeep module show nope | nixkeep module write work")
        .fails_with("is unchanged");
    user.sh("nixkeep module remove work nope")
        .fails_with("unknown module nope");
    user.sh("echo : | nixkeep module write ../out")
        .fails_with("not a module name");
    assert_eq!(user.sh("nixkeep module show work").ok(), "export A=1");
    user.sh("nixkeep module remove work @me").ok();
    assert_eq!(user.sh("nixkeep module list").ok(), "");

    user.module("long", &"# line\n".repeat(100_000));
    let run = user.sh("set -o pipefail; nixkeep module show long | head -1");
    assert_eq!((run.code, &*run.stderr), (Some(0), ""));
}

#[test]
fn writing_a_linked_module_keeps_the_link() {
    let user = Sandbox::new();
    user.module("other", "").write("dotfiles/work.sh", "old\n");
    user.sh(&format!(
        "ln -s $PWD/dotfiles/work.sh ~/{MODULES}; echo new | nixkeep module write work"
    ))
    .ok();
    assert_eq!(user.read("dotfiles/work.sh"), "new\n");
}

#[test]
fn module_run_starts_a_command_or_a_shell_in_any_folder() {
    let user = Sandbox::new();
    user.write(
        user.home(".config/direnv/direnvrc"),
        "mine() { export MINE=yes; }\n",
    );
    user.module(
        "a",
        "echo noise\nmine\nlazy_var TOKEN 'echo t' --for show\nPATH_add /opt",
    );
    user.token_printer("show")
        .module("needy", "use module nope\ntrue");
    let run = user.sh(
        r#"echo in | nixkeep module run a -- sh -c 'cat; show; echo "$MINE $NIXKEEP_MODULES $1"; exit 7' - 'x $y'"#,
    );
    assert_eq!(
        (run.code, &*run.stdout),
        (Some(7), "in\nt\nyes a x $y\n"),
        "{run:?}"
    );
    let shell = user.with("SHELL", "/bin/sh");
    assert_eq!(
        shell.sh("echo 'echo $0 $MINE' | nixkeep module run a").ok(),
        "/bin/sh yes"
    );
    assert_eq!(
        user.sh("nixkeep module run a -- env | grep -c ^DIRENV_")
            .stdout,
        "0\n"
    );
    user.sh("nixkeep module run needy -- touch ran")
        .fails_with("unknown module nope");
    user.module("quits", "exit 0")
        .sh("nixkeep module run quits -- true")
        .fails_with("not started");
    assert_eq!(
        user.sh("nixkeep module run a -- nope")
            .fails_with("nope")
            .code,
        Some(127)
    );
    assert_eq!(user.sh("ls -A").ok(), "");

    user.sh("rm ~/.config/direnv/lib/nixkeep.sh").ok();
    assert_eq!(user.sh("nixkeep module run a -- show").ok(), "t");
}
