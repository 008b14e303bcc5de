//! Checks that the user's shell loads direnv's hook, by starting that shell and asking it.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Result, ensure};
use rustix::process::{Pid, Signal, kill_process_group, setsid};

use super::check::Check;
use crate::user;
use crate::util::{self, BestEffort};

const NAME: &str = "hook";
/// direnv sets these when it loads a project.
const SIGNS_OF_DIRENV: [&str; 3] = ["DIRENV_DIR", "DIRENV_DIFF", "DIRENV_WATCHES"];
/// Names the file to which the shell writes its answer.
const ANSWER_VARIABLE: &str = "_NIXKEEP_ANSWER";
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// A shell that direnv can hook into.
struct Shell {
    name: &'static str,
    /// The line that loads direnv's hook.
    hook: &'static str,
    /// The file in which that line belongs.
    own_file: fn() -> Option<PathBuf>,
    /// Prints the file that has defined the hook's function, or any other words if that is unknown, or "no".
    question: &'static str,
}

const SHELLS: [Shell; 3] = [
    Shell {
        name: "bash",
        hook: r#"eval "$(direnv hook bash)""#,
        own_file: || Some(user::home()?.join(".bashrc")),
        question: r#"(shopt -s extdebug; it=$(declare -F _direnv_hook) && echo "${it#* * }" || echo no)"#,
    },
    Shell {
        name: "zsh",
        hook: r#"eval "$(direnv hook zsh)""#,
        own_file: || {
            let dir = user::path_variable("ZDOTDIR").or_else(user::home)?;
            Some(dir.join(".zshrc"))
        },
        question: r#"(it=$(whence -v _direnv_hook) && echo "${it#* from }" || echo no)"#,
    },
    Shell {
        name: "fish",
        hook: "direnv hook fish | source",
        own_file: || Some(user::config_home()?.join("fish/config.fish")),
        question: "begin; functions -q __direnv_export_eval; and echo yes; or echo no; end",
    },
];

pub fn check() -> Check {
    let is_set = |name: &&str| util::variable(name).is_some();
    if SIGNS_OF_DIRENV.iter().any(is_set) {
        return Check::passed(NAME, "active in this shell");
    }
    let Some(program) = user::path_variable("SHELL") else {
        return Check::passed(NAME, "cannot tell, because SHELL is not set");
    };
    let shell = SHELLS.iter().find(|shell| program.ends_with(shell.name));
    // A start-up file may itself run nixkeep, which must not start the shell again.
    let Some(shell) = shell.filter(|_| !is_set(&ANSWER_VARIABLE)) else {
        return Check::passed(NAME, format!("cannot tell for {}", program.display()));
    };
    let file = (shell.own_file)().unwrap_or_default();
    let name = file.display();
    let problem = match shell.ask_both_ways(&program) {
        Ok(answer) if answer == "no" => format!("{name} does not load direnv, so no .envrc loads"),
        Ok(holder) if holder.starts_with('/') => {
            return Check::passed(NAME, format!("in {holder}"));
        }
        Ok(_) => return Check::passed(NAME, format!("a new {} loads it", shell.name)),
        // A start-up file that runs tmux, say, never gets to the question.
        Err(_) if shell.is_hooked_in(&file) => return Check::passed(NAME, format!("in {name}")),
        Err(error) => format!("{name} does not name direnv's hook, and {error}"),
    };
    let fix = format!(
        "add the line `{}` to the end of that file, and open a new terminal",
        shell.hook
    );
    Check::failed(NAME, problem, &fix)
}

impl Shell {
    /// Some terminals start a login shell, which reads other files.
    fn ask_both_ways(&self, program: &Path) -> Result<String> {
        let answer = self.ask(program, &["-i"])?;
        if answer != "no" {
            return Ok(answer);
        }
        Ok(self.ask(program, &["-l", "-i"]).unwrap_or(answer))
    }

    fn ask(&self, program: &Path, flags: &[&str]) -> Result<String> {
        let file = tempfile::NamedTempFile::new()?;
        let code = format!("{} >>\"${ANSWER_VARIABLE}\"", self.question);
        let mut command = Command::new(program);
        command.args(flags).args(["-c", &code]).current_dir("/");
        command.env(ANSWER_VARIABLE, file.path());
        command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        // In a session of its own, an interactive shell cannot take over the terminal.
        // SAFETY: the closure makes one system call and does not allocate.
        unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) };
        if let Some(mut child) = command.spawn().best_effort("start the shell") {
            let group = Pid::from_child(&child);
            let (sender, ended) = mpsc::channel();
            std::thread::spawn(move || sender.send(child.wait()));
            if ended.recv_timeout(TIME_LIMIT).is_err() {
                kill_process_group(group, Signal::KILL).best_effort("stop the shell");
            }
        }
        let answer = std::fs::read_to_string(file.path())?;
        ensure!(!answer.is_empty(), "a new {} gives no answer", self.name);
        Ok(answer.trim_end().into())
    }

    fn is_hooked_in(&self, file: &Path) -> bool {
        let text = std::fs::read_to_string(file).unwrap_or_default();
        let mut code = text.lines().filter_map(|line| line.split('#').next());
        code.any(|line| line.contains(&format!("direnv hook {}", self.name)))
    }
}
