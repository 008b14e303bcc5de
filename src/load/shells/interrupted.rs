//! A shell whose load was cut short, as by Ctrl-C, has none of nixkeep's watches. It has only direnv's own:
//! the `.envrc`, and the file that allows it.

use std::path::Path;

use crate::direnv::{self, watches::Watches};
use crate::util::{self, BestEffort, SECOND, files};

/// Makes such shells load again after `nixkeep reload`. To be called before the evaluation, which then
/// takes a touched `.envrc` as it is.
pub fn reach_interrupted_shells(watches: Option<&Watches>) {
    let shim = direnv::shim();
    let is_first_line_of_command = shim.report_file.is_some() && shim.line_number == 0;
    if !is_first_line_of_command {
        return;
    }
    let all = watches.map(Watches::all).unwrap_or_default();
    // A project on direnv's whitelist has no such file.
    let item = all
        .iter()
        .find(|watch| watch.is_permission() && watch.exists);
    if let Some(watch) = item.or(all.first()) {
        let later = util::now().max(watch.modtime.saturating_add(1).saturating_mul(SECOND));
        files::set_mtime(Path::new(&watch.path), later).best_effort("wake interrupted shells");
    }
}
