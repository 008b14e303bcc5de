//! One line of `--log-format internal-json`, as a value.

use serde::Deserialize;
use serde_json::Value;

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

pub fn parse(line: &[u8]) -> Event {
    let line = String::from_utf8_lossy(line);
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

/// What a message says about the evaluation. Paths are as Nix prints them.
#[derive(Debug, PartialEq)]
pub enum Fact<'a> {
    Evaluated(&'a str),
    Copied {
        from: &'a str,
        to: &'a str,
    },
    /// A flake or input was fetched. Its files will be named as under `at`.
    Tree {
        at: &'a str,
        url: &'a str,
    },
    Instantiated(&'a str),
    /// Text that names the store path of a source that was fetched or found.
    Source(&'a str),
    WritingLock,
    Redirected {
        from: &'a str,
        to: &'a str,
    },
    Environment(&'a str),
}

/// The text between `before` and the last quote. A path may hold quotes itself.
fn quoted<'a>(text: &'a str, before: &str) -> Option<&'a str> {
    let rest = text.strip_prefix(before)?;
    let rest = rest.rsplit_once(" (hash '").map_or(rest, |(rest, _)| rest);
    rest.strip_suffix('\'')
}

pub fn fact(text: &str) -> Option<Fact<'_>> {
    let pair = |before: &str, between: &str| quoted(text, before)?.rsplit_once(between);
    if let Some(file) = quoted(text, "evaluating file '") {
        return Some(Fact::Evaluated(file));
    }
    let copy = pair("copied source '", "' -> '")
        .or_else(|| pair("copied '", "' to '"))
        .or_else(|| pair("source path '", "' cache hit in '"))
        .or_else(|| pair("hashed '", "' to '"));
    let sources = [
        "using substituted/cached ",
        "using cache entry ",
        "locking path ",
        "resolved search path element ",
    ];
    if let Some((from, to)) = copy {
        Some(Fact::Copied { from, to })
    } else if let Some((at, url)) = pair("got tree '", "' from '") {
        Some(Fact::Tree { at, url })
    } else if let Some((_, derivation)) = pair("instantiated '", "' -> '") {
        Some(Fact::Instantiated(derivation))
    } else if let Some((from, to)) = pair("redirecting '", "' to '") {
        Some(Fact::Redirected { from, to })
    } else if sources.iter().any(|start| text.starts_with(start)) {
        Some(Fact::Source(text))
    } else if text.contains("creating lock file") || text.contains("updating lock file") {
        Some(Fact::WritingLock)
    } else {
        quoted(text, "reading environment file '").map(Fact::Environment)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_may_hold_quotes() {
        assert_eq!(
            fact("evaluating file '/it's/a.nix'"),
            Some(Fact::Evaluated("/it's/a.nix"))
        );
        let copied = Some(Fact::Copied {
            from: "/it's",
            to: "/s/h-x",
        });
        assert_eq!(fact("copied source '/it's' -> '/s/h-x'"), copied);
        assert_eq!(
            fact("copied source '/it's' -> '/s/h-x' (hash 'sha256-AA==')"),
            copied
        );
        assert_eq!(
            fact("source path '/it's' cache hit in '/s/h-x' (hash 'sha256-AA==')"),
            copied
        );
        assert_eq!(fact("source path '/it's' is uncacheable"), None);
    }

    #[test]
    fn damaged_lines_never_panic() {
        let lines = [
            r#"@nix {"action":"msg","level":4,"msg":"copied source '«ü»/a' -> '/nix/store/00000000000000000000000000000000-a'"}"#,
            r#"@nix {"action":"msg","level":6,"msg":"got tree '/ü' from 'git+file:///%C3?rev=1'"}"#,
            r#"@nix {"action":"start","id":1,"level":3,"type":105,"text":"building","fields":["/nix/store/00000000000000000000000000000000-a-.drv"]}"#,
            r#"@nix {"action":"result","id":1,"type":105,"fields":[18446744073709551615,2]}"#,
        ];
        let mut random = fastrand::Rng::with_seed(3);
        let (mut evidence, mut understood) = (crate::nix::Evidence::default(), 0);
        for _ in 0..20_000 {
            let mut line = random.choice(lines).unwrap().as_bytes().to_vec();
            for _ in 0..random.usize(..3) {
                let at = random.usize(..line.len());
                match random.bool() {
                    true => line[at] = random.u8(..),
                    false => drop(line.remove(at)),
                }
            }
            let event = parse(&line);
            understood += usize::from(!matches!(event, Event::Other | Event::Plain(_)));
            evidence.note(&event);
        }
        assert!(understood > 5000 && !evidence.copies.is_empty());
    }
}
