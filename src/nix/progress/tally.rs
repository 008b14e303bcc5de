//! Counts Nix's builds and downloads.

use std::collections::{BTreeMap, VecDeque};

use console::strip_ansi_codes;
use indicatif::HumanBytes;

use crate::nix::StorePath;
use crate::nix::log::{Event, activity};

/// As many as Nix itself shows of a failed build.
const TAIL_LINES: usize = 25;

#[derive(Default)]
struct Activity {
    kind: u64,
    subject: String,
    running: bool,
    done: u64,
    expected: u64,
    tail: VecDeque<String>,
}

impl Activity {
    fn name(&self) -> String {
        let path = StorePath::split(&self.subject);
        path.map_or(self.subject.clone(), |(path, _)| {
            path.name().trim_end_matches(".drv").into()
        })
    }
}

#[derive(Default)]
pub struct Tally {
    activities: BTreeMap<u64, Activity>,
    /// The build that printed last.
    speaker: u64,
}

impl Tally {
    pub fn note(&mut self, event: &Event) {
        use activity::{BUILD, BUILDS, COPY_PATH, DOWNLOAD};
        match event {
            Event::Start {
                id,
                kind: kind @ (BUILD | BUILDS | COPY_PATH | DOWNLOAD),
                subject,
                ..
            } => {
                let subject = subject.clone();
                self.activities.insert(
                    *id,
                    Activity {
                        kind: *kind,
                        subject,
                        running: true,
                        ..Activity::default()
                    },
                );
            }
            Event::Stop { id } => self.update(*id, |activity| activity.running = false),
            Event::Progress { id, done, expected } => {
                self.update(*id, |activity| {
                    (activity.done, activity.expected) = (*done, *expected)
                });
            }
            Event::BuildLine { id, text } if !text.trim().is_empty() => {
                self.speaker = *id;
                self.update(*id, |activity| {
                    activity
                        .tail
                        .push_back(strip_ansi_codes(text).replace(char::is_control, " "));
                    if activity.tail.len() > TAIL_LINES {
                        activity.tail.pop_front();
                    }
                });
            }
            _ => {}
        }
    }

    fn update(&mut self, id: u64, change: impl FnOnce(&mut Activity)) {
        self.activities.get_mut(&id).map(change);
    }

    fn of_kind(&self, kind: u64) -> impl DoubleEndedIterator<Item = &Activity> {
        self.activities
            .values()
            .filter(move |activity| activity.kind == kind)
    }

    fn running(&self, kind: u64) -> Option<&Activity> {
        self.of_kind(kind).rfind(|activity| activity.running)
    }

    fn totals(&self, kind: u64) -> (u64, u64) {
        self.of_kind(kind)
            .fold((0, 0), |(done, expected), activity| {
                (
                    done.saturating_add(activity.done),
                    expected.saturating_add(activity.expected.max(activity.done)),
                )
            })
    }

    pub fn name(&self, id: u64) -> String {
        self.activities
            .get(&id)
            .map(Activity::name)
            .unwrap_or_default()
    }

    pub fn summary(&self) -> String {
        let is_running = |kind: u64| self.running(kind).is_some();
        let mut summary = String::from(if is_running(activity::BUILD) {
            "building"
        } else if is_running(activity::DOWNLOAD) || is_running(activity::COPY_PATH) {
            "downloading"
        } else {
            "evaluating"
        });
        if let (done, total @ 1..) = self.totals(activity::BUILDS) {
            summary += &format!(", {done}/{total} built");
        }
        // A substitution is a copy, and also a download unless the cache is a local folder.
        let mut transfers = [activity::DOWNLOAD, activity::COPY_PATH]
            .into_iter()
            .map(|kind| self.totals(kind));
        if let Some((done, total)) = transfers.find(|(done, _)| *done > 0) {
            summary += &format!(", {} of {} downloaded", HumanBytes(done), HumanBytes(total));
        }
        summary
    }

    /// The running build's last line, or what is being fetched.
    pub fn detail(&self) -> String {
        let speaker = self
            .activities
            .get(&self.speaker)
            .filter(|build| build.running);
        let kinds = [activity::BUILD, activity::COPY_PATH, activity::DOWNLOAD];
        let current = speaker.or_else(|| kinds.into_iter().find_map(|kind| self.running(kind)));
        current.map_or(String::new(), |activity| match activity.tail.back() {
            Some(line) => format!("  {}> {line}", activity.name()),
            None => format!("  {}", activity.name()),
        })
    }

    /// The last lines of the build that `error` is about, once.
    pub fn take_output_of_build_in(&mut self, error: &str) -> Option<String> {
        let is_named =
            |build: &&mut Activity| !build.tail.is_empty() && error.contains(&build.subject);
        let build = self.activities.values_mut().find(is_named)?;
        let name = build.name();
        Some(
            build
                .tail
                .drain(..)
                .map(|line| format!("{name}> {line}"))
                .collect::<Vec<_>>()
                .join("\n"),
        )
    }
}
