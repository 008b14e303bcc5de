//! `nixkeep module load` and `unload`, in real shells.

use super::Keyholder;
use crate::sandbox::{Run, Sandbox, which};

const SHELLS: [&str; 3] = ["bash", "zsh", "fish"];

/// Runs `lines` in `shell`, after turning these lines into the shell's own words:
/// `load …`, `unload …`, `prompt` (direnv's hook) and `? NAME…` (prints variables on one line).
fn typed(user: &Sandbox, shell: &str, lines: &str) -> Run {
    which(shell);
    user.script(
        user.root.join("bin/values"),
        r#"for name; do all+=("${!name--}"); done; echo "${all[*]//"$START"/...}""#,
    );
    let mut script = String::new();
    if shell == "bash" {
        script += "shopt -s expand_aliases\n";
    }
    for line in lines.lines().map(str::trim) {
        script += &match line.split_once(' ').unwrap_or((line, "")) {
            ("load" | "unload", _) => format!("eval \"$(nixkeep module {line})\" || echo failed"),
            ("prompt", _) => format!("eval \"$(direnv export {shell})\""),
            ("?", names) => format!("values {names}"),
            _ => line.to_owned(),
        };
        script += "\n";
    }
    let file = user.root.join("typed");
    user.write(&file, script);
    Run::of(
        user.command(shell)
            .env("START", &user.env["PATH"])
            .arg(file),
    )
}

/// In each shell, `lines` print `expected`, with `...` for the PATH that the shell started with.
#[track_caller]
fn in_every_shell(user: &Sandbox, lines: &str, expected: &[&str]) {
    for shell in SHELLS {
        let run = typed(user, shell, lines);
        let printed: Vec<&str> = run.stdout.lines().collect();
        assert_eq!(printed, expected, "in {shell}:\n{}", run.stderr);
    }
}

#[test]
fn variables_and_aliases_come_and_go_without_a_trace() {
    let user = Sandbox::new().with("OLD", "old").with("DROPPED", "kept");
    user.module(
        "work",
        "echo noise\nexport NEW=1 OLD=new\nunset DROPPED\nPATH_add /work\ncd /\n\
         alias hi='echo hello' mine='echo module'",
    );
    let story = "alias mine='echo user'
        env | sort >$ROOT/before
        load work
        load work
        ? NEW OLD DROPPED PATH
        hi there
        mine
        nixkeep module list
        unload work
        unload work
        mine
        type hi >/dev/null 2>&1 || echo no hi
        env | sort | diff $ROOT/before -
        ls -A";
    let expected = [
        "1 new - /work:...",
        "hello there",
        "module",
        "work  loaded",
        "user",
        "no hi",
    ];
    in_every_shell(&user, story, &expected);
}

#[test]
fn a_dependency_stays_while_a_module_or_the_user_needs_it() {
    let user = Sandbox::new();
    user.module(
        "base",
        "export RUNS=${RUNS:-}x\nPATH_add /base\nhelper() { echo helped; }",
    )
    .module("a", "export A=1\nuse module base\nexport A+=2")
    .module("b", "use module base\nexport B=$(helper)$RUNS");
    let story = "load a
        load b
        ? NIXKEEP_MODULES A B RUNS PATH
        unload a base
        ? NIXKEEP_MODULES A RUNS
        unload b
        ? NIXKEEP_MODULES RUNS PATH
        load a b
        load base
        unload b a
        ? NIXKEEP_MODULES";
    let expected = [
        "base a b 12 helpedx x /base:...",
        "base b - x",
        "- - ...",
        "base",
    ];
    in_every_shell(&user, story, &expected);
}

#[test]
fn unloading_in_any_order_takes_out_only_what_the_module_put_in() {
    let user = Sandbox::new().with("V", "user");
    for name in ["a", "b", "c"] {
        user.module(
            name,
            &format!(
                "export V={name} SAME=1 PATH=/{name}:/all:$PATH:/{name}-last\n\
                 path_add LIBS /{name}\nalias v='echo {name}' same='echo same'"
            ),
        );
    }
    for [first, second, last] in [["a", "b", "c"], ["c", "a", "b"], ["b", "c", "a"]] {
        let story = format!(
            "load a b
            export PATH=\"/mine:$PATH\"
            load c
            export LIBS=\"$LIBS:/mine\"
            unload {first}
            unload {second}
            ? V SAME LIBS PATH
            v
            same
            unload {last}
            ? V SAME LIBS PATH"
        );
        let front = match last {
            "c" => "/c:/all:/mine".to_owned(),
            _ => format!("/mine:/{last}:/all"),
        };
        let left = format!("{last} 1 /{last}:/mine {front}:...:/{last}-last");
        in_every_shell(
            &user,
            &story,
            &[&left, last, "same", "user - /mine /mine:..."],
        );
    }
}

#[test]
fn a_value_that_the_user_has_changed_since_stays() {
    let user = Sandbox::new();
    user.module("a", "export IMAGE=app CONFIG_PATH=/a");
    let story = "load a
        export IMAGE=app:latest CONFIG_PATH=/mine
        unload a
        ? IMAGE CONFIG_PATH";
    in_every_shell(&user, story, &["app:latest /mine"]);
}

#[test]
fn values_stay_text() {
    let odd = "it's \"$(touch ran)\" `touch ran` (touch ran) \\n \\ ! * {a,b} é😀\n\n\tend\n";
    let user = Sandbox::new().with("ODD", odd);
    user.module(
        "odd",
        r#"export COPY=$ODD ODD=other BYTES=$'\xff\x01' EQUALS='=ls' TILDE='~' EMPTY=
        alias quoted="echo 'a  \$b;c'""#,
    );
    let story = r"load odd
        printenv COPY EQUALS TILDE EMPTY
        printenv BYTES | od -An -tx1 | tr -d ' '
        quoted
        unload odd
        printenv ODD
        ls -A";
    for shell in SHELLS {
        let printed = typed(&user, shell, story).ok();
        assert_eq!(
            printed,
            format!("{odd}\n=ls\n~\n\nff010a\na  $b;c\n{odd}"),
            "{shell}"
        );
    }
}

#[test]
fn a_failure_changes_nothing_and_fails_the_eval() {
    let user = Sandbox::new();
    user.module("good", "export A=1")
        .module("bad", "export A=2\nfalse")
        .module("quits", "export A=3\nexit 0");
    let story = "load good bad
        load good quits
        load good nope
        load ../good
        load
        unload nope
        export NIXKEEP_LOADED=2:newer
        load good
        ? A NIXKEEP_MODULES";
    for shell in SHELLS {
        let run = typed(&user, shell, story);
        assert_eq!(run.stdout, "failed\n".repeat(7) + "- -\n", "{shell}");
        for cause in [
            "module bad failed",
            "`exit`",
            "unknown module nope",
            "another version",
        ] {
            assert!(run.stderr.contains(cause), "{cause} in {}", run.stderr);
        }
    }
}

#[test]
fn modules_outlive_a_project_and_do_not_come_back_with_its_end() {
    let user = Sandbox::new();
    user.module("a", "export V=a\nPATH_add /a")
        .module("b", "export V=b\nPATH_add /b")
        .envrc("export V=project\nPATH_add /project");
    let story = "prompt
        load a b
        prompt
        ? V PATH
        unload b
        ? V PATH
        cd ..
        prompt
        ? V PATH
        cd project
        prompt
        ? V PATH
        unload a
        ? V PATH
        load b
        unload b
        ? V PATH
        cd ..
        prompt
        ? V PATH NIXKEEP_MODULES";
    let expected = [
        "b /b:/a:/project:...",
        "a /a:/project:...",
        "a /a:...",
        "project /project:/a:...",
        "project /project:...",
        "project /project:...",
        "- ... -",
    ];
    in_every_shell(&user, story, &expected);
}

#[test]
fn a_module_that_the_project_also_uses_stays_until_the_project_goes() {
    let user = Sandbox::new();
    user.module("a", "export V=a").envrc("use module a");
    let story = "load a
        prompt
        unload a
        prompt
        ? V NIXKEEP_MODULES
        unload a
        cd ..
        prompt
        ? V NIXKEEP_MODULES";
    in_every_shell(&user, story, &["a a", "failed", "- -"]);
}

#[test]
fn lazy_variables_and_commands_go_with_their_own_module() {
    let user = Sandbox::new();
    user.token_printer("show")
        .token_printer("own")
        .module("a", "lazy_var TOKEN 'echo a' --for show\ngreet() { helper; }\nexport_command greet\nhelper() { echo hi; }")
        .module("b", "lazy_var TOKEN 'echo b' --for show")
        .envrc("lazy_var TOKEN 'echo project' --for own");
    let story = "prompt
        load a b
        show
        greet
        unload b
        show
        load b
        unload a
        show
        type greet >/dev/null 2>&1 || echo no greet
        unload b
        prompt
        own
        load a
        cd ..
        prompt
        show
        unload a
        ? PATH NIXKEEP_DEFINITIONS";
    let expected = ["b", "hi", "a", "b", "no greet", "project", "a", "... -"];
    in_every_shell(&user, story, &expected);
}

#[test]
fn an_encrypted_module_reaches_no_file_and_no_trace() {
    let user = Keyholder::new();
    user.module("traced", "set -x").write_encrypted(
        "vault",
        "export KEY=hunter2\nalias tell='echo hunter2'\nlazy_var TOKEN 'echo hunter2' --for x",
    );
    for shell in SHELLS {
        let run = typed(&user, shell, "load traced vault\n? KEY\ntell");
        assert!(!run.stderr.contains("hunter2"), "{}", run.stderr);
        assert_eq!(run.ok(), "hunter2\nhunter2");
    }
    assert_eq!(user.files_with("hunter2"), "");
}

#[test]
fn each_shell_gets_code_that_it_can_run() {
    let user = Sandbox::new();
    user.module("a", "export status=1 A=1\nalias hi='echo hello'");
    let run = typed(&user, "fish", "nixkeep module load a | source\n? A\nhi");
    assert!(run.stderr.contains("skipped status"), "{run:?}");
    assert_eq!(run.ok(), "1\nhello");
    assert_eq!(typed(&user, "zsh", "load a\n? A").ok(), "1");

    // A child shell inherits the variables, and gets the aliases by loading again.
    let child = "load a\nfish -c 'nixkeep module load a | source; hi'";
    assert_eq!(typed(&user, "zsh", child).ok(), "hello");

    user.sh("timeout 60 nixkeep module load a")
        .fails_with("is not a known shell: add --shell");
    let code = user
        .sh("timeout 60 nixkeep module load --shell fish a")
        .ok();
    assert!(code.contains("set -gx A 1\n"), "{code}");
}

#[test]
fn on_a_terminal_it_says_how_to_use_it() {
    let user = Sandbox::new();
    user.module("a", "export A=hunter2");
    let run = user.sh("script -qec 'nixkeep module load a' /dev/null");
    assert_eq!(run.code, Some(1));
    assert!(
        run.stdout.contains("eval \"$(nixkeep module load a)\""),
        "{run:?}"
    );
    assert!(!run.stdout.contains("hunter2"), "{run:?}");
}

#[test]
fn a_strict_module_can_load_a_nix_shell() {
    let user = Sandbox::new();
    user.shell_nix("packages = [ pkgs.hello ];")
        .module("tools", "strict_env\nuse nix\nalias hi=hello");
    let story = "env | sort >$ROOT/before
        load tools
        hi
        unload tools
        env | sort | diff $ROOT/before -
        ls -A";
    in_every_shell(&user, story, &["hello 2.12", "shell.nix"]);
}

#[test]
fn a_lazy_variable_reaches_a_program_that_a_project_supplies() {
    let user = Sandbox::new();
    user.module("a", "lazy_var TOKEN 'echo secret' --for packaged own")
        .script("tool/bin/packaged", "echo $TOKEN")
        .script("scripts/own", "echo $TOKEN")
        .shell_nix(r#"packages = [ "${./tool}" ];"#);
    for (envrc, program) in [("use nix", "packaged"), ("PATH_add scripts", "own")] {
        user.envrc(envrc);
        let story = format!(
            "load a
            prompt
            {program}
            unload a
            {program}
            cd ..
            prompt
            ? PATH"
        );
        in_every_shell(&user, &story, &["secret", "", "..."]);
    }
    user.flake_nix(r#"packages = [ "${./tool}" ];"#);
    let story = "load a\nnixkeep develop -c packaged";
    assert_eq!(typed(&user, "bash", story).ok(), "secret");
}

#[test]
fn what_version_1_has_loaded_still_works_and_unloads() {
    let user = Sandbox::new();
    // What the first `module load` printed for a module `m`, less the line for PATH.
    user.module("m", "")
        .write("../loaded", include_str!("loaded-v1.txt"));
    let story = "alias hi='echo user'
        source $ROOT/loaded
        hi
        nixkeep var get TOKEN
        load m
        greet
        unload m
        hi
        ? V NIXKEEP_LOADED NIXKEEP_DEFINITIONS PATH";
    let printed = typed(&user, "bash", story).ok();
    assert_eq!(printed, "hello\nt\ngreeted\nuser\nuser - - ...");
}
