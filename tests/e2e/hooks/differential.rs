//! Each hook runs through nixkeep, and through plain bash on what stock `nix print-dev-env` prints.
//! Variables, functions, aliases, the folder, options, files and output must be equal.

use fastrand::Rng;

use crate::sandbox::{NIX, Project};

/// Each hook follows a line `## NAME`. One whose name starts with `end:` cannot be followed by another.
const CORPUS: &str = include_str!("corpus.txt");

const SHELL: &str = r#"
    V = "1";
    setupHook = ''
      plain=text; list=(a 'b c'); declare -A table=([k]=v [other]=w)
      greet() { echo "hi $1"; helper; }
      helper() { echo helping; }
      careful() ( set -e; false; touch too-far )
      spare() { :; }
    '';
"#;

/// Writes down all that a hook can have changed. `grep` leaves out what is bash's, direnv's or ours, and the
/// differences that docs/shell.md lists.
const DESCRIBE: &str = r#"
describe() {
  builtin trap - DEBUG; set +eu +o posix; local _name _ifs=$IFS IFS=$' \t\n'
  {
    echo "in $PWD, with IFS $_ifs"; builtin umask; ulimit -Sn; alias -p; shopt globstar dotglob progcomp
    for _name in $(compgen -v) NEVER_SET; do
      case $_name in
      _* | BASH* | DIRENV_* | direnv* | NIXKEEP_* | NIX_DIRENV_* | *RANDOM | EPOCH* | SECONDS | LINENO | PPID) ;;
      PIPESTATUS | FUNCNAME | DIRSTACK | SHELLOPTS | SHLVL | OLDPWD | NIX_BUILD_TOP | TMP* | TEMP* | *XDG_DATA_DIRS) ;;
      shellHook | nix_saved_PATH | lib | rcfile | rcpath* | REPLY) ;;
      PATH) echo "${PATH//$HOME\/.local\/state\/nixkeep\/bin\/????????????????:}" ;;
      *) declare -p $_name 2>&- ;;
      esac
    done
    declare -F greet helper spare
    declare -f build with-dash.and:more usage shout printf umask tidy tool leave step
    cd "$ROOT/project"; find . -name '.?*' -prune -o -type f -print | sort | xargs ls -l | cut -c-10
    find . -name '.?*' -prune -o -type f -print | sort | xargs tail -v
  } >"$ROOT/state"
}
"#;

/// To redirect only one command, bash would take descriptors from 10 up, which a hook may want.
const SET_UP: &str = "source ../describe; exec <../input >../output";

struct Bench(Project);

impl Bench {
    /// `shell_hook` is the Nix code for the attribute.
    fn new(shell_hook: &str) -> Self {
        let project = Project::nix();
        project.write("../hook", "").write("../input", "one\ntwo\n");
        project.write("../describe", DESCRIBE);
        project.shell(&format!("{SHELL} shellHook = {shell_hook};"));
        // `if` makes bash ignore `set -e`, which must not reach the hook.
        project.envrc(&format!("{SET_UP}; if use nix; then :; fi; describe"));
        Self(project)
    }

    fn evaluate(&self) {
        let print = format!("{NIX} print-dev-env -f shell.nix >../script");
        self.0.sh(&print).ok();
        self.0.exec("true").ok();
    }

    /// The output and the state after `command`, in a project without the files of earlier runs.
    fn result_of(&self, command: &str) -> String {
        let clean =
            "find . -mindepth 1 -maxdepth 1 ! -name '.?*' ! -name shell.nix -exec rm -r {} +";
        let user = self.0.with("FROM_CALLER", "1");
        let run = user.sh(&format!("{clean}; rm -f ../state; {command}"));
        let is_hooks = |line: &&str| !line.contains("direnv: ");
        let errors = Vec::from_iter(run.stderr.lines().filter(is_hooks)).join("\n");
        let (output, state) = (self.0.read("../output"), self.0.read("../state"));
        format!("{output}\n{errors}\n{state}")
    }

    fn compare(&self, hook: &str) {
        let plain = format!("bash -c '{SET_UP}; trap describe EXIT; source ../script'");
        let expected = self.result_of(&plain);
        let actual = self.result_of("direnv exec . true");
        assert!(expected.contains("declare -A table"), "{expected}");
        self.0
            .write("../expected", expected)
            .write("../actual", actual);
        let diff = self.0.sh("diff ../expected ../actual");
        assert_eq!(diff.code, Some(0), "the hook:\n{hook}\n{}", diff.stdout);
    }
}

/// The hooks that another can follow, and the others.
fn corpus() -> (Vec<&'static str>, Vec<&'static str>) {
    let (mut hooks, mut endings) = (vec![], vec![]);
    for entry in CORPUS.split("## ").skip(1) {
        let (name, hook) = entry.split_once('\n').unwrap();
        if name.starts_with("end:") {
            endings.push(hook);
        } else {
            hooks.push(hook);
        }
    }
    assert!(hooks.len() >= 40);
    (hooks, endings)
}

fn combination(random: &mut Rng, length: usize) -> String {
    let (mut hooks, endings) = corpus();
    random.shuffle(&mut hooks);
    hooks.truncate(length);
    hooks.extend(random.choice(endings));
    hooks.concat()
}

/// One shell serves for all, since it reads its hook from a file.
#[test]
fn hooks_and_combinations_of_them_do_what_they_do_in_plain_bash() {
    let bench = Bench::new(r#"''eval "$(<../hook)"''"#);
    bench.evaluate();
    let (hooks, endings) = corpus();
    let mut random = Rng::with_seed(17);
    let combinations = (0..25).map(|_| combination(&mut random, 5));
    let singles = hooks.into_iter().chain(endings).map(String::from);
    for hook in singles.chain(combinations) {
        bench.0.write("../hook", &hook);
        bench.compare(&hook);
    }
}

/// What the hook's own text has decides which functions are stubs, and which are described,
/// and whether the lookout is posted.
#[test]
fn so_do_hooks_that_are_written_in_the_shell() {
    let bench = Bench::new("builtins.readFile ../hook");
    let mut hooks = corpus().0;
    let may_run_unseen_code = |hook: &str| {
        [
            "exec", "trap", "source", ". ./", "eval", "${verb}", "case $1",
        ]
        .iter()
        .any(|it| hook.contains(it))
    };
    hooks.retain(|hook| !may_run_unseen_code(hook));
    let mut random = Rng::with_seed(18);
    let combinations = (0..3).map(|_| combination(&mut random, 20));
    for hook in combinations.chain([hooks.concat()]) {
        bench.0.write("../hook", &hook);
        bench.evaluate();
        bench.compare(&hook);
    }
}
