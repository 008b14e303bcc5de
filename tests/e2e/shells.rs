//! Real interactive shells with direnv's hook, in a real terminal.

use crate::sandbox::{Project, Sandbox, eventually, which};

struct Tmux<'a>(&'a Sandbox);

impl<'a> Tmux<'a> {
    fn start(user: &'a Sandbox, shell: &str) -> Self {
        which("tmux");
        which(shell);
        user.write(
            user.home(".bashrc"),
            "eval \"$(direnv hook bash)\"; source <(nixkeep completions bash)",
        );
        user.write(
            user.home(".zshrc"),
            "eval \"$(direnv hook zsh)\"; autoload compinit; compinit -u; source <(nixkeep completions zsh)",
        );
        user.write(
            user.home(".config/fish/config.fish"),
            "direnv hook fish | source; nixkeep completions fish | source",
        );
        user.write(
            user.home(".zshenv"),
            "[[ -z $ZSH_MODULES ]] || module_path=($ZSH_MODULES)",
        );
        // Without this, fish starts a job that reads every man page.
        user.write(
            user.home(".local/share/fish/generated_completions/.keep"),
            "",
        );
        let tmux = Self(user);
        tmux.run(&format!(
            "new-session -d -x 100 -y 50 -c \"$ROOT\" 'exec {shell} -i'"
        ));
        tmux
    }

    fn run(&self, arguments: &str) -> String {
        self.0
            .sh(&format!(
                "tmux -u -f /dev/null -S \"$ROOT/tmux\" {arguments}"
            ))
            .ok()
    }

    fn screen(&self) -> String {
        self.run("capture-pane -p -J")
    }

    #[track_caller]
    fn expect(&self, text: &str) -> String {
        eventually(&format!("the screen shows {text:?}"), || {
            self.screen().contains(text)
        });
        self.screen()
    }

    #[track_caller]
    fn enter(&self, line: &str, expected: &str) -> String {
        self.run(&format!("send-keys '{line}' Enter"));
        self.expect(expected)
    }
}

impl Drop for Tmux<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.screen());
        }
        self.0.sh("tmux -S \"$ROOT/tmux\" kill-server");
    }
}

fn story(shell: &str) {
    let project = Project::flake();
    project
        .write("v", "one")
        .shell("V = builtins.readFile ./v; packages = [ pkgs.hello ];");
    let tmux = Tmux::start(&project, shell);
    tmux.enter("cd project", "Renewed cache");
    tmux.enter("echo in=$V:; hello", "hello 2.12");
    tmux.enter("sleep 1; printf two >v", "v changed");
    tmux.enter("echo in=$V:", "in=two:");
    tmux.enter("cd ..", "unloading");
    tmux.enter("echo \"out=$V:\"", "out=:");
    tmux.run("send-keys 'cd project' Enter");
    tmux.enter("echo back=$V:", "back=two:");
    tmux.run("send-keys 'nixkeep stat' Tab Enter");
    tmux.expect("use flake: fresh");
    assert_eq!(project.evaluations(), 2);
}

#[test]
fn in_bash() {
    story("bash");
}

#[test]
fn in_zsh() {
    story("zsh");
}

#[test]
fn in_fish() {
    story("fish");
}

#[test]
fn progress_shows_while_a_build_runs_and_then_clears() {
    let project = Project::nix();
    let build =
        "echo compiling away; until [ -e ${toString ../go} ]; do sleep 0.05; done; touch $out";
    project.shell(&format!(
        r#"slow = pkgs.runCommand "slow" {{ }} (builtins.trace "a trace" "{build}");"#
    ));
    let tmux = Tmux::start(&project, "bash");
    assert!(
        tmux.enter("cd project", "slow> compiling away")
            .contains("building, 0/")
    );
    project.write("../go", "");
    let screen = tmux.expect("direnv: export");
    assert!(
        screen.contains("trace: a trace")
            && !screen.contains("compiling")
            && !screen.contains("built"),
        "{screen}"
    );

    project.shell(r#"broken = pkgs.runCommand "broken" { } "echo last words; exit 3";"#);
    let screen = tmux.enter("direnv reload", "falling back");
    assert!(
        screen.contains("exit code 3")
            && screen.contains("last words")
            && !screen.contains("evaluating file"),
        "{screen}"
    );
}
