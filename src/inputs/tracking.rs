//! How well a generation's inputs are known.

use serde::{Deserialize, Serialize};

/// The most paths that one generation tracks.
pub const LIMIT: usize = 50_000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Tracking {
    /// The inputs are what evaluation read.
    Exact,
    /// What evaluation read is not known, for this reason. The project's Nix files and manifests stand in.
    Wide(String),
    /// Evaluation read more than `LIMIT` paths.
    Partial,
    /// The generation is of format 1, whose inputs were guessed from the text of the Nix files.
    #[default]
    Guessed,
}

impl Tracking {
    /// The value of `tracking` in the JSON of `nixkeep status`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Wide(_) => "wide",
            Self::Partial | Self::Guessed => "partial",
        }
    }

    /// What the user has to know, unless the inputs are exact.
    pub fn warning(&self) -> Option<String> {
        let advice = "run `nixkeep reload` after changing any other";
        match self {
            Self::Exact => None,
            Self::Wide(reason) => Some(format!(
                "cannot tell exactly what this shell reads: {reason}. Tracking is wide instead, and covers \
                 the project's Nix files, manifests and lock files: {advice} file that it reads"
            )),
            Self::Partial => Some(format!(
                "this shell depends on more than {LIMIT} files, and only that many are tracked: {advice}"
            )),
            Self::Guessed => {
                Some("an earlier nixkeep found these inputs, and may have missed some".into())
            }
        }
    }
}
