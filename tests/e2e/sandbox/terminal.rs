//! An open shell, as direnv sees one: variables that carry over from prompt to prompt.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::{Run, Sandbox};

const WIDE: &str = "Tracking is wide";

pub struct Terminal {
    sandbox: Sandbox,
    /// Whether direnv's standard error is a real terminal, as it is for a person.
    has_tty: bool,
}

/// What one prompt did.
#[derive(Debug)]
pub struct Load {
    pub env: BTreeMap<String, String>,
    pub stderr: String,
    /// Whether direnv ran the `.envrc`.
    pub reloaded: bool,
    pub evaluations: usize,
    pub nix_calls: usize,
}

impl Terminal {
    pub(super) fn new(sandbox: &Sandbox) -> Self {
        Self {
            sandbox: sandbox.clone(),
            has_tty: false,
        }
    }

    pub fn with_tty(self) -> Self {
        Self {
            has_tty: true,
            ..self
        }
    }

    fn export(&self) -> Run {
        if !self.has_tty {
            return Run::of(self.sandbox.command("direnv").args(["export", "json"]));
        }
        self.sh("SHELL=/bin/sh TERM=dumb script -qec 'direnv export json >&4' /dev/null 4>&1 >&2")
    }

    /// Runs direnv's prompt hook. direnv compares whole seconds, so the next edit has to fall in another.
    pub fn prompt(&mut self) -> Load {
        let load = self.hasty_prompt();
        if load.reloaded {
            let into_second = SystemTime::now()
                .duration_since(UNIX_EPOCH)
                .unwrap()
                .subsec_millis();
            std::thread::sleep(Duration::from_millis((1030 - into_second).into()));
        }
        load
    }

    /// The same, for a user who types on at once.
    pub fn hasty_prompt(&mut self) -> Load {
        let before = (self.sandbox.evaluations(), self.sandbox.nix_calls().len());
        let run = self.export();
        let sandbox = &mut self.sandbox;
        let changes: BTreeMap<String, Option<String>> = match run.stdout.trim() {
            "" => BTreeMap::new(),
            json => serde_json::from_str(json).unwrap(),
        };
        for (name, value) in changes {
            match value {
                Some(value) => sandbox.env.insert(name, value),
                None => sandbox.env.remove(&name),
            };
        }
        Load {
            env: sandbox.env.clone(),
            reloaded: !run.stdout.trim().is_empty() || !run.stderr.is_empty(),
            stderr: run.stderr,
            evaluations: sandbox.evaluations() - before.0,
            nix_calls: sandbox.nix_calls().len() - before.1,
        }
    }

    /// Types a command, with the variables that the last prompt left.
    pub fn sh(&self, code: &str) -> Run {
        self.sandbox.sh(code)
    }
}

impl Load {
    #[track_caller]
    pub fn var(&self, name: &str) -> &str {
        self.env
            .get(name)
            .unwrap_or_else(|| panic!("{name} is not set:\n{}", self.stderr))
    }

    #[track_caller]
    pub fn has(&self, name: &str, value: &str) -> &Self {
        assert_eq!(self.var(name), value, "{name}, after:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn lacks(&self, name: &str) -> &Self {
        assert_eq!(self.env.get(name), None, "{name}, after:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(
            self.stderr.contains(text),
            "expected {text:?} in:\n{}",
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Self {
        assert!(
            !self.stderr.contains(text),
            "did not expect {text:?} in:\n{}",
            self.stderr
        );
        self
    }

    /// Exactly one evaluation, which found its inputs exactly.
    #[track_caller]
    pub fn miss(&self) -> &Self {
        self.evaluated_once().never_says(WIDE)
    }

    /// Exactly one evaluation, which could not tell what it read.
    #[track_caller]
    pub fn wide_miss(&self) -> &Self {
        self.evaluated_once().says(WIDE)
    }

    #[track_caller]
    fn evaluated_once(&self) -> &Self {
        assert_eq!(
            self.evaluations, 1,
            "expected one evaluation:\n{}",
            self.stderr
        );
        self
    }

    /// Nix may have run to make roots.
    #[track_caller]
    pub fn no_evaluation(&self) -> &Self {
        assert_eq!(
            self.evaluations, 0,
            "expected no evaluation:\n{}",
            self.stderr
        );
        self
    }

    /// No Nix process, and not a word from nixkeep.
    #[track_caller]
    pub fn hit(&self) -> &Self {
        assert_eq!(self.nix_calls, 0, "expected a hit:\n{}", self.stderr);
        assert!(
            !self.stderr.contains("nixkeep:"),
            "a hit is silent:\n{}",
            self.stderr
        );
        self
    }

    /// direnv had nothing to do.
    #[track_caller]
    pub fn quiet(&self) -> &Self {
        assert!(!self.reloaded, "expected no reload:\n{}", self.stderr);
        self
    }
}
