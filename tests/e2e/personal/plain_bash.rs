//! The user's code means what it means in plain bash, by whichever way nixkeep runs it.

use crate::sandbox::Sandbox;

const AUTOLOAD: &str = ".config/nixkeep/autoload";

/// Each appends to the file `log` what it gets to do.
const PROGRAMS: [&str; 7] = [
    "( set -e; cd build; say deleted )\nsay status $?",
    "set -e\nsay first\nfalse\nsay second",
    "f() ( set -e; false; say inside )\nf\nsay $(set -e; false; echo inner)",
    "inner() { say inner; }\nf() { trap 'say returned; trap - RETURN' RETURN; inner; say outer; }\nf",
    "trap 'say failed' ERR\nfalse\ntrap - ERR",
    "say \"[$(trap -p DEBUG)] ${-//[^eETu]/}\"",
    "echo a b >/dev/null\nsay \"$_\"",
];

#[test]
fn every_way_to_run_the_users_code_agrees_with_plain_bash() {
    let user = Sandbox::new();
    user.script("../bin/say", r#"echo "$*" >>"$ROOT/log""#)
        .token_printer("show");
    let log_of = |envrc: &str, command: &str| {
        user.write("../log", "").envrc(envrc).sh(command);
        user.read("../log")
    };
    let load = "direnv exec . true";
    for program in PROGRAMS {
        user.module("m", program)
            .module("outer", "use module m")
            .write("program", program);
        let expected = log_of("", "source ./program");
        assert_ne!(expected, "");
        for (envrc, command) in [
            ("use module m", load),
            ("use module outer", load),
            ("", "nixkeep module run m -- true"),
            ("", "nixkeep module load --shell bash m"),
            (
                "task() { source ./program; }\nexport_command task",
                "direnv exec . task",
            ),
            (
                "lazy_var TOKEN \"$(<program)\" --for show",
                "direnv exec . show",
            ),
        ] {
            let log = log_of(envrc, command);
            assert_eq!(log, expected, "{program}\n{envrc}\n{command}");
        }
        user.write(user.home(AUTOLOAD), "m");
        assert_eq!(log_of("", load), expected, "{program}\nautoloaded");
        user.write(user.home(AUTOLOAD), "");
    }
}

#[test]
fn strict_env_stops_an_autoloaded_module_at_a_failure_but_not_for_its_last_status() {
    let user = Sandbox::new();
    let strict = "[global]\nstrict_env = true\n";
    user.write(user.home(".config/direnv/direnv.toml"), strict)
        .write(user.home(AUTOLOAD), "maybe\nrefuses")
        .module("maybe", "[[ -d none ]] && PATH_add none")
        .module("refuses", "return 3")
        .envrc("export OPTIONS=${-//[^e]/}");
    user.load()
        .says("module refuses failed with status 3")
        .has("NIXKEEP_MODULES", "maybe")
        .has("OPTIONS", "e");

    user.module("refuses", "cd build\ntouch ran");
    user.load().says("module refuses ended the load");
    assert!(!user.dir.join("ran").exists());
}

#[test]
fn set_a_exports_the_users_variables_and_none_of_ours() {
    let user = Sandbox::new();
    user.module("inner", "INNER=1\nenv >>\"$ROOT/seen\"")
        .module("m", "set -a\nuse module inner\nenv >>\"$ROOT/seen\"")
        .envrc(
            "set -a\nuse module m nope\nlayout auto\nf() { :; }\nexport_command f\n\
             lazy_var TOKEN true --for show\nOWN=1\nenv >>\"$ROOT/seen\"",
        );
    user.load().has("INNER", "1").has("OWN", "1");
    user.exec("env >>\"$ROOT/seen\"").ok();
    user.sh("nixkeep module run m -- env >>\"$ROOT/seen\"").ok();
    let ours = user.sh("grep -E '^(BASH_FUNC_)?_nixkeep' \"$ROOT/seen\"");
    assert_eq!(ours.stdout, "");
}
