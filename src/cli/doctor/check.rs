//! One finding of `nixkeep doctor`.

use console::Color;
use serde::Serialize;

use crate::cli::output::{self, paint, wrap};

#[derive(Serialize)]
pub struct Check {
    name: &'static str,
    pub ok: bool,
    detail: String,
    /// What to do about a problem.
    fix: Option<String>,
}

impl Check {
    /// `fix` counts only if the check is not `ok`.
    pub fn new(name: &'static str, ok: bool, detail: impl Into<String>, fix: &str) -> Self {
        Self {
            name,
            ok,
            detail: detail.into(),
            fix: (!ok).then(|| fix.into()),
        }
    }

    pub fn passed(name: &'static str, detail: impl Into<String>) -> Self {
        Self::new(name, true, detail, "")
    }

    pub fn failed(name: &'static str, detail: impl Into<String>, fix: &str) -> Self {
        Self::new(name, false, detail, fix)
    }

    pub fn lines(&self) -> Vec<String> {
        let verdict = if self.ok {
            paint("ok     ", Color::Green)
        } else {
            paint("problem", Color::Red)
        };
        // With room to spare, all text starts in the column after the verdict.
        let indent = if output::is_narrow() { 2 } else { 8 };
        let finding = format!("{verdict} {}: {}", self.name, self.detail);
        let mut lines = vec![wrap(&finding, indent)];
        if let Some(fix) = &self.fix {
            lines.push(wrap(&format!("{:indent$}fix: {fix}", ""), indent));
        }
        lines
    }
}
