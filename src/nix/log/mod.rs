//! One line of `--log-format internal-json`, as a value. All that nixkeep knows of the log's wording is in this folder.

pub mod stores;

use console::strip_ansi_codes;
use serde::Deserialize;
use serde_json::Value;

use super::store::StorePath;

/// Nix's verbosity levels.
pub mod level {
    pub const ERROR: u64 = 0;
    pub const WARNING: u64 = 1;
    pub const INFO: u64 = 3;
}

/// Nix's activity types.
pub mod activity {
    pub const COPY_PATH: u64 = 100;
    pub const DOWNLOAD: u64 = 101;
    pub const BUILDS: u64 = 104;
    pub const BUILD: u64 = 105;
}

const BUILD_LINE: u64 = 101;
const PROGRESS: u64 = 105;

#[derive(Debug, PartialEq)]
pub enum Event {
    Message {
        level: u64,
        text: String,
    },
    /// `subject` is the derivation, store path or URL.
    Start {
        id: u64,
        level: u64,
        kind: u64,
        text: String,
        subject: String,
    },
    Stop {
        id: u64,
    },
    BuildLine {
        id: u64,
        text: String,
    },
    Progress {
        id: u64,
        done: u64,
        expected: u64,
    },
    /// Not from Nix's logger: git, ssh or a wrapper wrote it.
    Plain(String),
    Other,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Record {
    action: String,
    id: u64,
    level: u64,
    #[serde(rename = "type")]
    kind: u64,
    #[serde(alias = "msg")]
    text: String,
    fields: Vec<Value>,
}

pub fn parse(line: &str) -> Event {
    let Some(json) = line.strip_prefix("@nix ") else {
        return Event::Plain(line.trim_end().into());
    };
    let Ok(Record {
        action,
        id,
        level,
        kind,
        text,
        fields,
    }) = serde_json::from_str(json)
    else {
        return Event::Other;
    };
    let first = || {
        fields
            .first()
            .and_then(Value::as_str)
            .unwrap_or_default()
            .to_owned()
    };
    let number = |at: usize| fields.get(at).and_then(Value::as_u64).unwrap_or(0);
    match (action.as_str(), kind) {
        ("msg", _) => Event::Message { level, text },
        ("start", _) => Event::Start {
            id,
            level,
            kind,
            text,
            subject: first(),
        },
        ("stop", _) => Event::Stop { id },
        ("result", BUILD_LINE) => Event::BuildLine { id, text: first() },
        ("result", PROGRESS) => Event::Progress {
            id,
            done: number(0),
            expected: number(1),
        },
        _ => Event::Other,
    }
}

/// What a message says about an evaluation.
#[derive(Debug, PartialEq)]
pub enum Fact {
    /// Nix copied a path to the store. `from` is as Nix prints it, which may be under a name such as `«url»`.
    Copied {
        from: String,
        to: StorePath,
    },
    Instantiated(StorePath),
    /// Nix has taken the git work tree in this folder, which has uncommitted changes.
    DirtyTree(String),
    LockWritten,
    LockNotWritten,
    Redirected {
        from: String,
        to: String,
    },
    Error(String),
}

/// How the versions of Nix say that a path has a copy: what stands before the one, and between the two.
const COPY_WORDINGS: [(&str, &str); 3] = [
    ("copied source '", "' -> '"),
    ("copied '", "' to '"),
    ("source path '", "' cache hit in '"),
];

/// The two quoted parts of a message. A path may hold quotes itself.
fn quoted_pair<'a>(text: &'a str, before: &str, between: &str) -> Option<(&'a str, &'a str)> {
    let (first, rest) = text.strip_prefix(before)?.rsplit_once(between)?;
    let rest = rest.rsplit_once(" (hash '").map_or(rest, |(rest, _)| rest);
    Some((first, rest.strip_suffix('\'')?))
}

pub fn fact(event: &Event) -> Option<Fact> {
    let Event::Message { level, text } = event else {
        return None;
    };
    // Lix colours every value in a message, also in JSON.
    let text = strip_ansi_codes(text);
    for (before, between) in COPY_WORDINGS {
        if let Some((from, to)) = quoted_pair(&text, before, between) {
            let to = StorePath::holding(to.as_ref())?;
            let from = from.into();
            return Some(Fact::Copied { from, to });
        }
    }
    if let Some((_, derivation)) = quoted_pair(&text, "instantiated '", "' -> '") {
        return StorePath::holding(derivation.as_ref()).map(Fact::Instantiated);
    }
    if let Some((from, to)) = quoted_pair(&text, "redirecting '", "' to '") {
        return Some(Fact::Redirected {
            from: from.into(),
            to: to.trim_matches('"').into(),
        });
    }
    if *level == level::ERROR && is_error(&text) {
        return Some(Fact::Error(text.into()));
    }
    if *level == level::WARNING && says_tree_is_dirty(&text) {
        let (folder, _) = text.split_once('\'')?.1.rsplit_once('\'')?;
        return Some(Fact::DirtyTree(folder.trim_matches('"').into()));
    }
    if *level != level::WARNING || !text.contains(" lock file") {
        return None;
    }
    if text.contains("creating lock file") || text.contains("updating lock file") {
        Some(Fact::LockWritten)
    } else {
        Some(Fact::LockNotWritten)
    }
}

/// What may be a path, among the quoted parts of an error.
pub enum QuotedPath<'a> {
    /// Absolute, or under a name such as `«url»`.
    Printed(&'a str),
    /// Nix names a file that git lacks by its path in the repository.
    InRepository(&'a str),
}

/// The quoted parts of the first line of the innermost message in `error`.
pub fn paths_in_error(error: &str) -> impl Iterator<Item = QuotedPath<'_>> {
    let message = error.rsplit("error:").next().unwrap_or_default();
    let line = message.trim_start().lines().next().unwrap_or_default();
    let quoted = line.split(['\'', '"']).skip(1).step_by(2);
    quoted.map(|text| {
        if line.contains("repository") && !text.starts_with(['/', '«']) {
            return QuotedPath::InRepository(text);
        }
        QuotedPath::Printed(text)
    })
}

/// Lix announces each input that it fetches, even the project itself. `plain` has no colours.
pub fn is_about_local_input(plain: &str) -> bool {
    let is_local = plain.contains(" input 'path:") || plain.contains(" input 'git+file:");
    plain.starts_with("fetching ") && is_local
}

fn says_tree_is_dirty(warning: &str) -> bool {
    let endings = ["is dirty", "has uncommitted changes"];
    endings.iter().any(|it| warning.trim_end().ends_with(it))
}

/// Whether Nix gives this warning only because of `--warn-dirty`.
pub fn is_about_dirty_tree(warning: &str) -> bool {
    let reasons = [
        "because it has a mutable input",
        "because it has an unlocked input",
    ];
    says_tree_is_dirty(warning) || reasons.iter().any(|reason| warning.contains(reason))
}

/// `plain` has no colours.
pub fn is_error(plain: &str) -> bool {
    plain.starts_with("error")
}

/// Whether a signal has stopped Nix.
pub fn says_interrupted(error: &str) -> bool {
    error.contains("interrupted by the user")
}

/// A message without its label, as one line. `plain` has no colours.
pub fn in_one_line(plain: &str) -> String {
    let words = plain.trim_start_matches("error:").split_whitespace();
    Vec::from_iter(words).join(" ")
}

/// Whether Nix has left out a setting of the flake's `nixConfig`.
pub fn says_flake_config_is_ignored(warning: &str) -> bool {
    warning.contains("ignoring untrusted flake configuration setting")
}

/// Whether a message is worded like a warning or error. The level cannot decide that: the daemon's
/// debug lines reach us at the level of errors.
pub fn reads_as_problem(plain: &str) -> bool {
    [
        "error",
        "warning",
        "trace:",
        "evaluation warning",
        "note:",
        "(use '--show-trace",
        "Try '",
    ]
    .iter()
    .any(|start| plain.starts_with(start))
}

/// An error without the "last 25 log lines" of a build, which a daemon quotes and a local store does not.
pub fn without_quoted_log(error: &str) -> String {
    let mut kept = vec![];
    let mut is_in_quote = false;
    for line in error.lines() {
        let plain = strip_ansi_codes(line).trim().to_ascii_lowercase();
        let starts_quote = plain.starts_with("last ") && plain.ends_with(" log lines:");
        is_in_quote = starts_quote || (is_in_quote && plain.starts_with('>'));
        if !is_in_quote {
            kept.push(line);
        }
    }
    kept.join("\n")
}

/// Whether Nix has begun to download or to build.
pub fn starts_slow_work(event: &Event) -> bool {
    let Event::Start { kind, text, .. } = event else {
        return false;
    };
    [activity::DOWNLOAD, activity::COPY_PATH, activity::BUILD].contains(kind)
        || text.starts_with("fetching Git repository")
        || text.starts_with("fetching Mercurial repository")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn store_path() -> String {
        format!("{}/{}-x", crate::nix::store_dir(), "0".repeat(32))
    }

    #[test]
    fn paths_may_hold_quotes_and_colours() {
        let to = store_path();
        let copied = Some(Fact::Copied {
            from: "/it's".into(),
            to: StorePath::holding(to.as_ref()).unwrap(),
        });
        let said = |text: String| fact(&Event::Message { level: 5, text });
        assert_eq!(said(format!("copied source '/it's' -> '{to}'")), copied);
        assert_eq!(
            said(format!("copied source '\x1b[35;1m/it's\x1b[0m' -> '{to}'")),
            copied
        );
        assert_eq!(
            said(format!(
                "copied source '/it's' -> '{to}' (hash 'sha256-AA==')"
            )),
            copied
        );
        assert_eq!(
            said(format!(
                "source path '/it's' cache hit in '{to}' (hash 'sha256-AA==')"
            )),
            copied
        );
        assert_eq!(said("source path '/it's' is uncacheable".into()), None);
    }

    #[test]
    fn damaged_lines_never_panic() {
        let path = store_path();
        let lines = [
            format!(
                r#"@nix {{"action":"msg","level":4,"msg":"copied source '«ü»/a' -> '{path}'"}}"#
            ),
            format!(
                r#"@nix {{"action":"start","id":1,"level":3,"type":105,"text":"building","fields":["{path}"]}}"#
            ),
            r#"@nix {"action":"result","id":1,"type":105,"fields":[18446744073709551615,2]}"#
                .into(),
        ];
        let mut random = fastrand::Rng::with_seed(3);
        let mut understood = 0;
        let mut copies = 0;
        for _ in 0..20_000 {
            let mut line = random.choice(&lines).unwrap().as_bytes().to_vec();
            for _ in 0..random.usize(..3) {
                let at = random.usize(..line.len());
                if random.bool() {
                    line[at] = random.u8(..);
                } else {
                    line.remove(at);
                }
            }
            let event = parse(&String::from_utf8_lossy(&line));
            understood += usize::from(!matches!(event, Event::Other | Event::Plain(_)));
            copies += usize::from(fact(&event).is_some());
        }
        assert!(understood > 5000 && copies > 0);
    }
}
