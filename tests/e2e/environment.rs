//! The loaded shell is the one that `nix print-dev-env` prints.

use crate::sandbox::{NIX, Project, Sandbox};

const RICH: &str = r#"
    packages = [ pkgs.hello ];
    V = "it's \"$(quoted)\" `and` \\ ü\n\ttwo lines ";
    EMPTY = ""; PREFIX = "${placeholder "out"}/x"; file = "named like one of direnv's locals";
    setupHook = ''
      plain='not exported'
      list=(a 'b c' "" '$d')
      declare -A table=([k]=v ['a b']='c d')
      greet() { echo "hi $1 from $out"; helper; }
      helper() { cat <<-END
      text $plain
      END
      }
      export HOME=/homeless TZ=nowhere
    '';
    shellHook = "export FROM_HOOK=\"$(greet hook) in $PWD\"";
"#;

/// Prints every variable, and what the functions do. The first argument of `grep` names what is meant to differ.
const DUMP: &str = r#"
dump() {
  greet dump
  for _name in $(compgen -v); do declare -p "$_name"; done | grep -avE \
    '^declare -[-a-zA-Z]* (_|BASH|NIX_BUILD_TOP|TE?MP|NIXKEEP_|DIRENV_|nix_saved|XDG_DATA|S?RANDOM|EPOCH|SECONDS|LINENO|PPID|PIPESTATUS|FUNCNAME|SHLVL)' |
    sed "s|$HOME/.local/state/nixkeep/bin/[0-9a-f]*:||" >"$1"
  declare -f greet helper >>"$1"
}"#;

fn assert_same_as_nix(project: &Project, attrs: &str) {
    project.shell(attrs);
    let target = if project.is_flake { "" } else { "-f shell.nix" };
    let print = format!("{NIX} print-dev-env {target} >../script");
    project.sh(&print).ok();
    // Both run from the .envrc's top level, as `use` does.
    let reference = format!("source ../script\nrm -r \"$NIX_BUILD_TOP\"{DUMP}\ndump ../expected");
    project.envrc(&reference).load();
    project.envrc(&format!("{}{DUMP}\ndump ../actual", project.line()));
    for _miss_then_hit in 0..2 {
        project.load();
        let (expected, actual) = (project.read("../expected"), project.read("../actual"));
        assert!(
            expected.contains("declare -A table") && expected.contains("hi hook from"),
            "{expected}"
        );
        let differing = |a: &str, b: &str| {
            a.lines()
                .filter(|line| !b.lines().any(|other| other == *line))
                .map(String::from)
                .collect::<Vec<_>>()
        };
        let is_dropped = |line: &String| line.contains("ATTRS_");
        assert_eq!(differing(&actual, &expected), Vec::<String>::new());
        assert_eq!(
            Vec::from_iter(
                differing(&expected, &actual)
                    .into_iter()
                    .filter(|line| !is_dropped(line))
            ),
            Vec::<String>::new()
        );
    }
}

#[test]
fn equals_what_nix_prints() {
    Project::both(|project| assert_same_as_nix(&project, RICH));
}

#[test]
fn with_structured_attrs_no_variable_names_a_deleted_file() {
    let project = Project::nix();
    project.shell(r#"__structuredAttrs = true; packages = [ pkgs.hello ]; list = [ "a b" "c" ];"#);
    let load = project.envrc("use nix\nexport SECOND=${list[1]}").load();
    load.miss()
        .has("SECOND", "c")
        .has("out", &format!("{}/outputs/out", project.dir.display()));
    assert_eq!(
        Vec::from_iter(
            load.env
                .iter()
                .filter(|(_, value)| value.contains("attrs."))
        ),
        []
    );
    assert_eq!(project.exec("hello").ok(), "hello 2.12");
}

#[test]
fn the_callers_temporary_folders_are_kept() {
    let project = Project::nix();
    project.shell(
        r#"packages = [ pkgs.hello ]; shellHook = "touch $NIX_BUILD_TOP/x && export V=1; export TMP=/elsewhere";"#,
    );
    let user = project
        .with("TEMP", "mine")
        .with("terminfo", "ti")
        .with("XDG_DATA_DIRS", "/a:/b/:/a");
    for load in [user.load(), user.load()] {
        load.has("V", "1")
            .has("TMPDIR", &user.env["TMPDIR"])
            .has("TEMP", "mine")
            .has("terminfo", "ti");
        load.lacks("TMP").lacks("TEMPDIR").lacks("NIX_BUILD_TOP");
        assert_eq!(
            load.var("XDG_DATA_DIRS")
                .split_once("-hello-2.12/share")
                .unwrap()
                .1,
            ":/a:/b"
        );
    }
    assert_eq!(user.sh("ls -A \"$TMPDIR\"").ok(), "");
}

#[test]
fn the_hook_runs_on_every_load_in_the_project() {
    Project::both(|project| {
        project.shell(r#"shellHook = "echo \"hello $WHO in $PWD\"; false; echo $UNSET >&2";"#);
        let inside = project.cd("deep");
        let expected = |who: &str| format!("hello {who} in {}", project.dir.display());
        inside.with("WHO", "a").load().miss().says(&expected("a"));
        inside.with("WHO", "b").load().hit().says(&expected("b"));
    });
}

#[test]
fn works_under_strict_env_in_an_awkward_folder() {
    for is_flake in [false, true] {
        let project = Project::of(Sandbox::named("it's a $dir ü"), is_flake);
        project.envrc(&format!(
            "strict_env\n{}\nexport AFTER=$(greet you)",
            project.line()
        ));
        project.write("v", "1");
        let attrs = r#"V = builtins.readFile ./v; setupHook = "greet() { echo hi $1; }"; shellHook = "false; echo $UNSET";"#;
        let terminal = &mut project.open(attrs, "1");
        project.notices(terminal, "printf 2 >v", "2");
        project.notices(
            terminal,
            "git commit -qm clean; printf 3 >v; git commit -qam clean",
            "3",
        );
        project
            .load()
            .hit()
            .has("AFTER", "hi you")
            .has("out", &format!("{}/outputs/out", project.dir.display()));
        project.cd("sub").exec("nix-direnv-reload").ok();
        project.collect_garbage().load().hit().has("V", "3");
    }
}

/// Lix 2.95 has these lines in its script, and Nix 2.18 has none for SHELL.
#[test]
fn follows_the_script_of_another_nix() {
    let project = Project::nix();
    project.around_evaluation(
        r#"real "$@" | sed -e "/^SHELL=/d; /^export SHELL$/d; /^V=/i SSL_CERT_FILE='/my.crt'" \
            -e '/^export NIX_BUILD_TOP/i export NIX_SHELL_LEVEL=$(( NIX_SHELL_LEVEL + 1 ))' \
            -e '/^export NIX_BUILD_TOP/a export NIX_LOG_FD=2'
        exit"#,
    );
    project.shell(
        r#"V = "\nTZ=x\nexport OWN=1\n"; SHELL = "/other"; SSL_CERT_FILE = "/my.crt"; TZ = "UTC";
        shellHook = "export SEEN=$NIX_SHELL_LEVEL";"#,
    );
    let user = project.with("SHELL", "/mine");
    user.load().miss().has("NIX_SHELL_LEVEL", "1");
    let load = user.with("NIX_SHELL_LEVEL", "2").load();
    load.hit().has("SEEN", "3").has("NIX_LOG_FD", "2");
    load.has("SSL_CERT_FILE", "/my.crt").has("SHELL", "/mine");
    load.lacks("TZ").lacks("OWN");
}
