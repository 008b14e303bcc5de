//! The little of a `.drv` file that tracing needs.

use super::StorePath;
use crate::util::files;

/// `Derive([OUTPUTS],[DERIVATIONS],[SOURCES],"SYSTEM",…)`
pub struct Derivation(String);

impl Derivation {
    pub fn read(path: &StorePath) -> Option<Self> {
        Some(Self(
            String::from_utf8_lossy(&files::read(path.as_path(), 64 << 20).ok()?).into(),
        ))
    }

    /// Whether a hash decides its output, whatever goes in.
    pub fn is_fixed(&self) -> bool {
        self.0
            .split_once(")]")
            .is_some_and(|(outputs, _)| !outputs.ends_with("\"\""))
    }

    pub fn sources(&self) -> impl Iterator<Item = StorePath> {
        let lists = self.0.split_once("],\"").map_or("", |(lists, _)| lists);
        StorePath::find_all(lists.rsplit(",[").next().unwrap_or_default()).map(|(path, _)| path)
    }

    /// The builder, its arguments and its variables.
    pub fn recipe(&self) -> &str {
        self.0
            .split_once("],\"")
            .map_or(&self.0, |(_, recipe)| recipe)
    }
}
