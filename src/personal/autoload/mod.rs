//! The autoload file, which says what modules each folder's `.envrc` gets.

mod check;
mod file;
mod place;

use std::path::Path;

pub use check::{AutoloadProblem, Severity, autoload_problems};
pub use file::{File, Line, path};

use super::name::Name;

/// The modules for the `.envrc` in `dir`. Closer lines load later, so that their values win.
pub fn modules_for(lines: &[Line], dir: &Path) -> Vec<Name> {
    let mut matching: Vec<&Line> = lines.iter().filter(|line| line.place.has(dir)).collect();
    matching.sort_by_key(|line| line.place.closeness());
    // A module loads once, so one that several lines name takes the place of its closest.
    let mut names = Vec::new();
    for line in matching {
        names.retain(|earlier| *earlier != line.module);
        names.push(line.module.clone());
    }
    names
}
