//! Counts Nix's builds and downloads.

use std::collections::{BTreeMap, VecDeque};

use console::strip_ansi_codes;
use indicatif::HumanBytes;

use crate::nix::StorePath;
use crate::nix::log::Event;
use crate::nix::log::activity::{BUILD, BUILDS, COPY_PATH, DOWNLOAD};
use crate::nix::log::stores::{is_lookup, is_upload};

/// How many lines of a failed build show. Nix itself shows as many.
const TAIL_LINES: usize = 25;

#[derive(Default)]
struct Activity {
    kind: u64,
    subject: String,
    is_running: bool,
    done: u64,
    expected: u64,
    /// The last lines that a build has printed.
    tail: VecDeque<String>,
    /// Whether the tail has been shown after an error.
    is_tail_taken: bool,
}

impl Activity {
    fn name(&self) -> String {
        match StorePath::split(&self.subject) {
            Some((path, _)) => path.name().trim_end_matches(".drv").into(),
            None => self.subject.clone(),
        }
    }

    fn is_build_with_output_in(&self, error: &str) -> bool {
        !self.tail.is_empty() && error.contains(&self.subject)
    }

    fn add_output(&mut self, line: &str) {
        let printable = strip_ansi_codes(line).replace(char::is_control, " ");
        self.tail.push_back(printable);
        if self.tail.len() > TAIL_LINES {
            self.tail.pop_front();
        }
    }
}

/// How far some activities have come, in builds or in bytes.
#[derive(Default)]
struct Total {
    done: u64,
    expected: u64,
}

#[derive(Default)]
pub struct Tally {
    activities: BTreeMap<u64, Activity>,
    /// The build that printed last.
    last_to_print: Option<u64>,
}

impl Tally {
    pub fn note(&mut self, event: &Event) {
        match event {
            Event::Start {
                id,
                kind: kind @ (BUILD | BUILDS | COPY_PATH | DOWNLOAD),
                subject,
                text,
                ..
            } if !is_lookup(subject) && !is_upload(&strip_ansi_codes(text)) => {
                let activity = Activity {
                    kind: *kind,
                    subject: subject.clone(),
                    is_running: true,
                    ..Activity::default()
                };
                self.activities.insert(*id, activity);
            }
            Event::Stop { id } => {
                if let Some(activity) = self.activities.get_mut(id) {
                    activity.is_running = false;
                }
            }
            Event::Progress { id, done, expected } => {
                if let Some(activity) = self.activities.get_mut(id) {
                    activity.done = *done;
                    activity.expected = *expected;
                }
            }
            Event::BuildLine { id, text } if !text.trim().is_empty() => {
                self.last_to_print = Some(*id);
                if let Some(build) = self.activities.get_mut(id) {
                    build.add_output(text);
                }
            }
            _ => {}
        }
    }

    fn of_kind(&self, kind: u64) -> impl DoubleEndedIterator<Item = &Activity> {
        self.activities.values().filter(move |it| it.kind == kind)
    }

    /// The running activity of this kind that began last.
    fn running(&self, kind: u64) -> Option<&Activity> {
        self.of_kind(kind).rfind(|activity| activity.is_running)
    }

    fn total(&self, kind: u64) -> Total {
        let mut total = Total::default();
        for activity in self.of_kind(kind) {
            let expected = activity.expected.max(activity.done);
            total.done = total.done.saturating_add(activity.done);
            total.expected = total.expected.saturating_add(expected);
        }
        total
    }

    pub fn name(&self, id: u64) -> String {
        let activity = self.activities.get(&id);
        activity.map(Activity::name).unwrap_or_default()
    }

    /// What Nix is doing, and how far it has come.
    pub fn summary(&self) -> String {
        let is_running = |kind: u64| self.running(kind).is_some();
        let doing = if is_running(BUILD) {
            "building"
        } else if is_running(DOWNLOAD) || is_running(COPY_PATH) {
            "downloading"
        } else {
            "evaluating"
        };
        let mut summary = String::from(doing);
        let builds = self.total(BUILDS);
        if builds.expected > 0 {
            summary += &format!(", {}/{} built", builds.done, builds.expected);
        }
        // A substitution is a copy, and also a download unless the cache is a local folder.
        let transfers = [self.total(DOWNLOAD), self.total(COPY_PATH)];
        if let Some(bytes) = transfers.iter().find(|bytes| bytes.done > 0) {
            let done = HumanBytes(bytes.done);
            let expected = HumanBytes(bytes.expected);
            summary += &format!(", {done} of {expected} downloaded");
        }
        summary
    }

    /// The activity that is most worth watching now.
    fn current(&self) -> Option<&Activity> {
        if let Some(id) = self.last_to_print
            && let Some(build) = self.activities.get(&id)
            && build.is_running
        {
            return Some(build);
        }
        let kinds = [BUILD, COPY_PATH, DOWNLOAD];
        kinds.into_iter().find_map(|kind| self.running(kind))
    }

    /// The running build's last line, or what is being fetched.
    pub fn detail(&self) -> String {
        let Some(activity) = self.current() else {
            return String::new();
        };
        match activity.tail.back() {
            Some(line) => format!("  {}> {line}", activity.name()),
            None => format!("  {}", activity.name()),
        }
    }

    /// Whether `error` is about a build whose output came through here.
    pub fn has_output_of_build_in(&self, error: &str) -> bool {
        let mut activities = self.activities.values();
        activities.any(|it| it.is_build_with_output_in(error))
    }

    /// The last lines of each build that `error` is about. No build's lines come twice.
    pub fn take_output_of_builds_in(&mut self, error: &str) -> Vec<String> {
        let mut lines = vec![];
        for build in self.activities.values_mut() {
            if build.is_build_with_output_in(error) && !build.is_tail_taken {
                build.is_tail_taken = true;
                let name = build.name();
                lines.extend(build.tail.iter().map(|line| format!("{name}> {line}")));
            }
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The summary after one transfer of 691 bytes.
    fn summary_after(kind: u64, subject: &str, text: &str) -> String {
        let mut tally = Tally::default();
        tally.note(&Event::Start {
            id: 1,
            level: 4,
            kind,
            text: text.into(),
            subject: subject.into(),
        });
        tally.note(&Event::Progress {
            id: 1,
            done: 691,
            expected: 691,
        });
        tally.summary()
    }

    #[test]
    fn only_what_comes_here_to_stay_counts_as_downloaded() {
        let counted = "downloading, 691 B of 691 B downloaded";
        let download = |url| summary_after(DOWNLOAD, url, "downloading");
        assert_eq!(download("https://cache/nar/x.nar.xz"), counted);
        assert_eq!(download("https://cache/x.narinfo"), "evaluating");
        assert_eq!(download("https://cache/nix-cache-info"), "evaluating");
        let copy = |text| summary_after(COPY_PATH, "x", text);
        assert_eq!(copy("copying path 'x' from 'file:///cache'"), counted);
        assert_eq!(copy("copying path 'x' to 'ssh://builder'"), "evaluating");
    }
}
