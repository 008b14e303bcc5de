//! What the line of `nixkeep activate` adds to a prompt, and to entering a project.

use crate::contender::Contender;
use crate::fixture::Fixture;
use crate::sandbox::{Run, Sandbox};
use crate::timing::{Case, medians, timed, wait_out_edits};

const PROMPTS: usize = 1000;
const PACKAGES: usize = 20;
/// The hook has this many aliases, and as many functions.
const COMMANDS: usize = 10;

/// How a script does what an interactive shell does by itself.
struct Shell {
    name: &'static str,
    direnv: &'static str,
    activate: &'static str,
    /// Runs the hooks that surround a typed line.
    prompt: &'static str,
    /// Takes direnv's own time, and its noise, out of later prompts.
    mute_direnv: &'static str,
    /// What goes before and after the body of a loop over `(seq N)`.
    around_loop: [&'static str; 2],
}

const ZSH: Shell = Shell {
    name: "zsh",
    direnv: "autoload compinit; compinit -u; eval \"$(direnv hook zsh)\"",
    activate: "eval \"$(nixkeep activate zsh)\"",
    prompt: "for hook in $preexec_functions $precmd_functions; do $hook ls ls ls; done",
    mute_direnv: "_direnv_hook() { :; }",
    around_loop: ["; do", "; done"],
};
const BASH: Shell = Shell {
    name: "bash",
    direnv: "eval \"$(direnv hook bash)\"",
    activate: "eval \"$(nixkeep activate bash)\"",
    prompt: "eval \"$PROMPT_COMMAND\"",
    ..ZSH
};
const FISH: Shell = Shell {
    name: "fish",
    direnv: "direnv hook fish | source",
    activate: "nixkeep activate fish | source",
    prompt: "emit fish_preexec ls; emit fish_postexec ls; emit fish_prompt",
    mute_direnv: "functions -e __direnv_export_eval",
    around_loop: [";", "; end"],
};

impl Shell {
    /// Runs `lines` after the startup file's, and returns what they print.
    fn run(&self, user: &Sandbox, is_activated: bool, lines: &str) -> String {
        let activate = if is_activated { self.activate } else { "" };
        let script = format!("{}\n{activate}\n{lines}", self.direnv);
        Run::of(user.command(self.name).args(["-c", &script])).ok()
    }
}

/// A project with completions, aliases, functions and a lazy variable.
fn project(fixture: &Fixture, nixkeep: &Contender) -> Sandbox {
    let project = fixture.nix_project(nixkeep);
    project.write(
        project.home(".zshenv"),
        "[[ -z $ZSH_MODULES ]] || module_path=($ZSH_MODULES)",
    );
    let mut packages = String::new();
    for number in 0..PACKAGES {
        let tool = format!("tool{number}");
        let file = format!("{tool}/share/zsh/site-functions/_{tool}");
        project.write(file, format!("#compdef {tool}\ncompadd word\n"));
        packages += &format!("\"${{./{tool}}}\" ");
    }
    let command =
        |number| format!("alias a{number}='tool1 run'; f{number}() {{ tool2 \"$@\"; }}\n");
    let hook: String = (0..COMMANDS).map(command).collect();
    project
        .shell_nix(&format!(
            "packages = [ {packages} ]; shellHook = ''{hook}'';"
        ))
        .envrc("use nix\nlazy_var TOKEN 'echo secret'")
        .load();
    wait_out_edits();
    project
}

/// The medians of `time`, without the line and with it.
fn both(rounds: usize, time: impl Fn(bool) -> f64) -> [f64; 2] {
    let cases: Vec<Case> = vec![Box::new(|| time(false)), Box::new(|| time(true))];
    medians(rounds, cases).try_into().unwrap()
}

pub fn compare(fixture: &Fixture, nixkeep: &Contender) {
    let project = project(fixture, nixkeep);
    println!("\nactivate: {PACKAGES} completions, {COMMANDS} aliases and {COMMANDS} functions");
    for shell in [BASH, ZSH, FISH] {
        let Shell {
            prompt,
            mute_direnv,
            around_loop: [start, end],
            ..
        } = shell;
        let lines = format!(
            "{prompt}\n{mute_direnv}\nfor round in $(seq {PROMPTS}){start} {prompt}{end}\ntype f1 >/dev/null 2>&1 && echo arrived; true"
        );
        let [without, with] = both(7, |is_activated| {
            let (time, said) = timed(|| shell.run(&project, is_activated, &lines));
            assert_eq!(said.contains("arrived"), is_activated, "{}", shell.name);
            time
        });
        let added = (with - without) / PROMPTS as f64;
        println!(
            "  an unchanged prompt in {:<4} takes {added:.3} ms longer",
            shell.name
        );
    }

    let outside = project
        .cd("..")
        .with("PROJECT", project.dir.to_str().unwrap());
    let lines = format!(
        "zmodload zsh/datetime; start=$EPOCHREALTIME; cd $PROJECT; {}
        print $(((EPOCHREALTIME - start) * 1000)) $+_comps[tool1]$+functions[f1]",
        ZSH.prompt
    );
    let [without, with] = both(41, |is_activated| {
        let said = ZSH.run(&outside, is_activated, &lines);
        let (time, arrived) = said.split_once(' ').unwrap();
        assert_eq!(arrived, if is_activated { "11" } else { "00" });
        time.parse().unwrap()
    });
    let added = with - without;
    println!("  entering in zsh takes {without:.1} ms, and {added:.1} ms longer with the line");
}
