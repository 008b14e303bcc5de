//! Tracks a flake's git revision, where the shell shows a trace of it.

use std::path::Path;

use super::collect::Collector;
use super::reach::Reach;
use crate::git::Checkout;
use crate::inputs::scan::RevisionUses;
use crate::inputs::{Kind, Probe};
use crate::util::{self, SECOND};

/// As many digits as `shortRev` has.
const SHORT: usize = 7;

pub fn track(uses: &RevisionUses, reach: &Reach, out: &mut Collector) {
    let roots: Vec<_> = out
        .trees
        .live
        .iter()
        .filter(|tree| tree.git)
        .map(|tree| tree.root.clone())
        .collect();
    for root in out.trees.read_from_commit.clone() {
        out.push(Probe::new(Kind::Commit, "HEAD").within(Some(&root)));
    }
    for root in roots {
        if out.checkouts.standing_for(&root).is_none() {
            track_one(&root, uses, reach, out);
        }
    }
}

fn track_one(root: &Path, uses: &RevisionUses, reach: &Reach, out: &mut Collector) {
    let Some(checkout) = Checkout::at(root) else {
        return;
    };
    let asks_for = |start: &str| uses.attributes.iter().any(|name| name.starts_with(start));
    let commit = checkout.commit("HEAD", &mut vec![]).unwrap_or_default();
    // A file that asks for the revision may cut it shorter than Nix does.
    let digits = if uses.attributes.is_empty() {
        SHORT
    } else {
        SHORT - 1
    };
    let shows_revision = commit
        .get(..digits)
        .is_some_and(|short| reach.contains(short))
        || asks_for("revCount")
            && checkout
                .commit_count()
                .is_some_and(|count| reach.contains_word(&count));
    let shows_lack = || {
        let shows_stand_in = uses.stand_ins.iter().any(|text| reach.contains_word(text));
        (shows_stand_in || asks_for("revCount"))
            && (commit.is_empty() || checkout.is_dirty() != Some(false))
    };
    let shows_time = || {
        let Some(time) = checkout.commit_time() else {
            return false;
        };
        let date =
            humantime::format_rfc3339(util::system_time(time.saturating_mul(SECOND))).to_string();
        let date = date.get(..10).unwrap_or_default();
        [&time.to_string(), date, &date.replace('-', "")]
            .iter()
            .any(|text| reach.contains(text))
    };
    // A failure may be for want of a clean tree.
    let follows_state = shows_revision
        || uses.untraceable
        || out.failed && !uses.attributes.is_empty()
        || shows_lack();
    if follows_state || asks_for("lastModified") && shows_time() {
        out.push(Probe::new(Kind::Commit, "HEAD").within(Some(root)));
    }
    if follows_state {
        out.push(Probe::new(Kind::Dirty, "").within(Some(root)));
    }
}
