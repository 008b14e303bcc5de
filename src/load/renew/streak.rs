//! Notices when a copied folder keeps causing misses, which means that the user is working in it.

use std::path::Path;

use crate::cache::Streak;
use crate::inputs::Input;
use crate::load::freshness::Stale;
use crate::request::Project;
use crate::shell::Script;

const MISSES_BEFORE_ADVICE: usize = 3;

/// The streak that this miss begins or adds to.
pub fn count(stale: &Stale) -> Option<Streak> {
    let last = &stale.last.as_ref()?.manifest;
    let changed = stale.reason.changed_inputs().next()?;
    if !matches!(changed, Input::Copied(_) | Input::Listing(..)) {
        return None;
    }
    let mut folders = last.copied_folders.iter().map(Path::new);
    let folder = folders.find(|folder| changed.subject().starts_with(folder))?;
    let earlier = last.streak.as_ref().filter(|it| it.folder == folder);
    Some(Streak {
        folder: folder.into(),
        misses: earlier.map_or(1, |streak| streak.misses + 1),
    })
}

pub fn advice(streak: &Streak, project: &Project) -> Option<String> {
    if streak.misses < MISSES_BEFORE_ADVICE {
        return None;
    }
    let folder = project.show(&streak.folder);
    let mut line = Script::default();
    line.code("nixkeep_source ").word(&folder);
    Some(format!(
        "{folder} has caused {} misses in a row. If it is source that you are working on, put `{}` before the `use` line in .envrc",
        streak.misses,
        String::from_utf8_lossy(line.as_bytes())
    ))
}
