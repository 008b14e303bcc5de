//! One finding of `nixkeep doctor`.

use console::Color;
use serde::Serialize;

use crate::cli::output::paint;

#[derive(Serialize)]
pub struct Check {
    name: &'static str,
    pub ok: bool,
    detail: String,
    /// What to do about a problem.
    fix: Option<String>,
}

impl Check {
    pub fn passed(name: &'static str, detail: impl Into<String>) -> Self {
        Self {
            name,
            ok: true,
            detail: detail.into(),
            fix: None,
        }
    }

    pub fn failed(name: &'static str, detail: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            name,
            ok: false,
            detail: detail.into(),
            fix: Some(fix.into()),
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let verdict = if self.ok {
            paint("ok     ", Color::Green)
        } else {
            paint("problem", Color::Red)
        };
        let mut lines = vec![format!("{verdict} {}: {}", self.name, self.detail)];
        if let Some(fix) = &self.fix {
            lines.push(format!("        fix: {fix}"));
        }
        lines
    }
}
