//! Checks that the user's shell loads direnv's hook.

use std::path::Path;

use regex_lite::Regex;

use super::check::Check;
use super::startup_files;
use crate::util::{self, BestEffort, paths};

const NAME: &str = "hook";
/// direnv sets these when it loads a project.
const SIGNS_OF_DIRENV: [&str; 3] = ["DIRENV_DIR", "DIRENV_DIFF", "DIRENV_WATCHES"];

/// A shell that direnv can hook into. Its files are words that the shell would expand.
struct Shell {
    name: &'static str,
    /// The line that loads direnv's hook.
    hook: &'static str,
    /// The file in which that line belongs.
    own_file: &'static str,
    /// What else the shell reads when it starts.
    other_files: &'static [&'static str],
}

const SHELLS: [Shell; 3] = [
    Shell {
        name: "bash",
        hook: r#"eval "$(direnv hook bash)""#,
        own_file: "~/.bashrc",
        other_files: &[
            "~/.bash_profile",
            "~/.bash_login",
            "~/.profile",
            "/etc/bashrc",
            "/etc/bash.bashrc",
            "/etc/profile",
        ],
    },
    Shell {
        name: "zsh",
        hook: r#"eval "$(direnv hook zsh)""#,
        own_file: "${ZDOTDIR:-~}/.zshrc",
        other_files: &[
            "/etc/zshenv",
            "/etc/zsh/zshenv",
            "${ZDOTDIR:-~}/.zshenv",
            "${ZDOTDIR:-~}/.zprofile",
            "${ZDOTDIR:-~}/.zlogin",
            "/etc/zprofile",
            "/etc/zsh/zprofile",
            "/etc/zshrc",
            "/etc/zsh/zshrc",
        ],
    },
    Shell {
        name: "fish",
        hook: "direnv hook fish | source",
        own_file: "${XDG_CONFIG_HOME:-~/.config}/fish/config.fish",
        other_files: &[
            "${XDG_CONFIG_HOME:-~/.config}/fish/conf.d/*.fish",
            "${XDG_DATA_HOME:-~/.local/share}/fish/vendor_conf.d/*.fish",
            "/etc/fish/config.fish",
            "/etc/fish/conf.d/*.fish",
        ],
    },
];

pub fn check() -> Check {
    let is_set = |name: &&str| util::variable(name).is_some();
    if SIGNS_OF_DIRENV.iter().any(is_set) {
        return Check::passed(NAME, "active in this shell");
    }
    let Some(program) = util::variable("SHELL") else {
        return Check::passed(NAME, "cannot tell, because SHELL is not set");
    };
    let program = Path::new(&program);
    let Some(shell) = SHELLS.iter().find(|shell| program.ends_with(shell.name)) else {
        let program = program.display();
        return Check::passed(NAME, format!("cannot tell for {program}"));
    };

    let mut reader = startup_files::Reader::default();
    for word in shell.other_files {
        reader.read(word);
    }
    reader.read(shell.own_file);
    if shell.name == "fish" {
        for word in fish_vendor_files(program) {
            reader.read(&word);
        }
    }
    let Some(pattern) = shell.hook_pattern() else {
        return Check::passed(NAME, "cannot tell");
    };
    if let Some(file) = reader.file_that_matches(&pattern) {
        return Check::passed(NAME, format!("in {}", file.display()));
    }
    let file = reader.expand(shell.own_file);
    let file = file.as_deref().unwrap_or(shell.own_file);
    Check::failed(
        NAME,
        format!("{file} does not load direnv, so no .envrc loads"),
        format!(
            "add the line `{}` to the end of that file, and open a new terminal",
            shell.hook
        ),
    )
}

impl Shell {
    /// Matches a call of direnv for this shell, or direnv's plugin for oh-my-zsh and its like.
    fn hook_pattern(&self) -> Option<Regex> {
        let call = format!(r#"direnv\S* +(hook|export) +["']?(\$|{})"#, self.name);
        let plugin = r"(plugins\+?=\(([^)]*\s)?|plugins/|OMZP::)direnv\b";
        Regex::new(&format!("{call}|{plugin}")).best_effort("describe direnv's hook")
    }
}

/// The files that packages add to the start of the fish at `program`. direnv's package has one.
fn fish_vendor_files(program: &Path) -> Vec<String> {
    let data_dirs = util::variable("XDG_DATA_DIRS").unwrap_or_default();
    let mut dirs: Vec<String> = data_dirs.split(':').map(String::from).collect();
    let profiles = util::variable("NIX_PROFILES").unwrap_or_default();
    dirs.extend(profiles.split(' ').map(|it| format!("{it}/share")));
    for program in [program, &paths::physical(program)] {
        if let Some(prefix) = program.ancestors().nth(2) {
            dirs.push(format!("{}/share", prefix.display()));
        }
    }
    let files_in = |dir: &String| format!("{dir}/fish/vendor_conf.d/*.fish");
    dirs.iter().map(files_in).collect()
}
