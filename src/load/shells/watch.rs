//! Tells direnv which files make an open shell load again.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::Metadata;
use std::path::Path;

use super::plan::{self, Chosen};
use super::{guard, rewrites};
use crate::direnv::watches::{MAX_ADDED, Watch, Watches};
use crate::direnv::{self, log};
use crate::load::outcome::{Outcome, State};
use crate::load::use_line::UseLine;
use crate::nix::StorePath;
use crate::shell::Script;
use crate::util::{Time, files};

#[derive(PartialEq)]
pub enum Risk {
    None,
    /// A watched file was written in the second of the load, so direnv would miss the next write.
    SameSecond,
}

/// Writes the code that adds the load's watches. The load `began` at that time.
pub fn add_watches(
    script: &mut Script,
    watches: Option<Watches>,
    line: &UseLine,
    outcome: &Outcome,
    began: Time,
) -> Risk {
    let chosen = choose(line, outcome);
    let Some(mut watches) = watches else {
        let few = chosen.needed.iter().take(MAX_ADDED / 4);
        script.call("watch_file", few.map(|watch| &watch.path));
        return Risk::None;
    };
    let is_whole = watches.add(chosen.needed);
    watches.add(chosen.spare);
    rewrites::undo(&mut watches, outcome, &line.project.root);
    if (chosen.is_cut || !is_whole) && outcome.verdict.has_made_shell() {
        log::status(
            "this shell has more inputs than direnv can watch: a change to some of them is noticed on entering \
             the project, but not by a shell that is already in it",
        );
    }
    export(script, &mut watches);
    let mut all = watches.all().iter();
    if all.any(|watch| guard::is_at_risk(watch, began)) {
        Risk::SameSecond
    } else {
        Risk::None
    }
}

fn choose(line: &UseLine, outcome: &Outcome) -> Chosen {
    let is_fresh = outcome.verdict.state() == State::Fresh;
    let mut chosen = plan::choose(&outcome.watched.inputs, is_fresh, &mut line.reader());
    chosen.needed.splice(..0, first_watches(line, outcome));
    // These are inputs as a rule, but a load may have none.
    for file in &line.project.key_files {
        chosen.needed.extend(Watch::of(file));
    }
    chosen
}

/// The paths that `add_watches` would watch.
pub fn watched_files(line: &UseLine, outcome: &Outcome) -> HashSet<String> {
    let chosen = choose(line, outcome);
    let watches = chosen.needed.into_iter().chain(chosen.spare);
    watches.map(|watch| watch.path).collect()
}

/// The slot's stamp, and the files that matter although they are no inputs.
fn first_watches(line: &UseLine, outcome: &Outcome) -> Vec<Watch> {
    let stamp_file = line.slot.stamp_file();
    let mut stamp = match outcome.watched.stamp {
        Some(time) => Watch::known(&stamp_file, Some(time)),
        // Where there is no slot, direnv may not even be able to look for the stamp.
        None => Watch::of(&stamp_file),
    };
    if outcome.verdict.is_overtaken() {
        stamp = stamp.map(Watch::fired);
    }
    let mut watches = Vec::from_iter(stamp);
    for file in &outcome.watched.consulted {
        if StorePath::holding(file).is_none() {
            watches.extend(Watch::of(file));
        }
    }
    for file in &line.project.flag_files {
        // One that the `.envrc` has just made will not be there for long.
        let is_lasting =
            |meta: Metadata| meta.is_file() && !direnv::shim().has_written_at(files::ctime(&meta));
        if !file.path.starts_with("/dev") && file.path.metadata().is_ok_and(is_lasting) {
            watches.extend(Watch::of(&file.path));
        }
    }
    watches.extend(direnv::user_libraries().filter_map(|file| Watch::of(&file)));
    watches
}

fn export(script: &mut Script, watches: &mut Watches) {
    script.export("DIRENV_WATCHES", watches.encoded());
    script.assign("_nixkeep_own_watches", watches.encode_own());
}

/// `nixkeep hook watch FILE…`: watches that do not become inputs.
pub fn add_plain_watches(files: &[OsString]) -> Script {
    let mut script = Script::default();
    let Some(mut watches) = Watches::current() else {
        script.call("watch_file", files);
        return script;
    };
    let files = files
        .iter()
        .flat_map(|file| std::path::absolute(Path::new(file)));
    watches.add(files.filter_map(|file| Watch::of(&file)).collect());
    export(&mut script, &mut watches);
    script
}
