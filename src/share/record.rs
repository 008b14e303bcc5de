//! What is published about a shell. It has no absolute path, user name, variable or flag.

use std::path::{Component, Path};
use std::sync::LazyLock;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::key::Key;
use crate::inputs::{Input, Inputs, LIMIT, Names, Reader};
use crate::nix::{Nix, StorePath, store_dir};
use crate::util::{BestEffort, paths};

const VERSION: u64 = 1;
/// Enough for as many inputs as a generation can have.
pub const MAX_BYTES: u64 = 16 << 20;
/// The subject of an input whose hash is nobody's. An early reader knows only the fields `environment`
/// and `inputs`. With this among the latter, it walks past a record that needs more.
const BARRIER: &str = ".nixkeep-barrier";

/// Store paths stand in it without the store's folder.
#[derive(Serialize, Deserialize)]
pub struct Record {
    version: u64,
    environment: String,
    /// An early record lacks this.
    named: Option<Vec<String>>,
    /// The inputs of basic kinds.
    inputs: Inputs,
    /// The other inputs. A reader that does not know one of their kinds can still walk past the record.
    #[serde(skip_serializing_if = "Option::is_none")]
    more_inputs: Option<Box<RawValue>>,
    /// The one version of Nix that the record is for, if that makes a difference.
    #[serde(skip_serializing_if = "Option::is_none")]
    nix: Option<String>,
    /// The part of flake.lock that the shell uses. `inputs` has the whole file, so a reader may ignore this.
    used_of_lock: Option<Box<RawValue>>,
}

/// The store paths that make up a shell.
pub struct Shell {
    pub environment: StorePath,
    /// What the shell names with no context, so that the environment's closure lacks it.
    pub named: Vec<StorePath>,
}

impl Shell {
    pub fn paths(&self) -> Vec<StorePath> {
        [std::slice::from_ref(&self.environment), &self.named].concat()
    }
}

/// How a record relates to our files.
pub struct Comparison {
    /// Its inputs, if all of its answers are ours.
    pub agreed: Option<Inputs>,
    /// The key that follows it.
    pub next: Key,
    /// The key that follows it for those who know only the basic kinds. A basic record goes that way,
    /// so that they find it.
    pub next_for_basic: Key,
}

/// Whether every reader of records knows this kind of input, and stores it as we do. The list never grows.
fn is_basic(input: &Input) -> bool {
    matches!(
        input,
        Input::File(_)
            | Input::Copied(_)
            | Input::Exists(_)
            | Input::Listing(_, Names::All)
            | Input::Commit { .. }
            | Input::Dirty { .. }
    )
}

/// The first line of `nix --version`.
fn our_nix() -> &'static str {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let version = Nix::find().and_then(|nix| nix.version());
        let version = version.best_effort("ask Nix for its version");
        version.map(|(text, _)| text).unwrap_or_default()
    });
    &VERSION
}

fn barrier() -> Result<Inputs> {
    let hash = "f".repeat(32);
    let row = format!(r#"["exists","{BARRIER}","{hash}",0]"#);
    let group = format!(r#"[{{"folder":"","index":null,"inputs":[{row}]}}]"#);
    Ok(serde_json::from_str(&group)?)
}

fn without_barrier(mut inputs: Inputs) -> Inputs {
    inputs.retain(|input| input.subject() != Path::new(BARRIER));
    inputs
}

/// `None` if `base_name` is of no store path, or of one that Nix would build.
fn plain_store_path(base_name: &str) -> Option<StorePath> {
    match StorePath::split(&format!("{}/{base_name}", store_dir()))? {
        (path, "") if !path.name().ends_with(".drv") => Some(path),
        _ => None,
    }
}

/// Whether `input` is about nothing but the project at `root`.
pub fn is_inside(input: &Input, root: &Path) -> bool {
    let is_plain = |path: &Path| {
        path.components()
            .all(|it| matches!(it, Component::Normal(_)))
    };
    let stays_inside = |folder: &Path| {
        paths::Resolver::default()
            .resolve(&root.join(folder))
            .path
            .starts_with(root)
    };
    let is_about_files = input.place().is_some() || input.repo().is_some();
    let subject = input.subject();
    is_about_files
        && is_plain(subject)
        && input
            .repo()
            .is_none_or(|repo| is_plain(repo) && stays_inside(repo))
        && (input.place().is_none() || subject.parent().is_none_or(stays_inside))
}

impl Record {
    pub fn new(
        shell: &Shell,
        mut inputs: Inputs,
        mut used_of_lock: Inputs,
        is_for_one_nix: bool,
    ) -> Result<Self> {
        inputs.forget_fingerprints();
        used_of_lock.forget_fingerprints();
        let mut more = inputs.clone();
        more.retain(|input| !is_basic(input));
        inputs.retain(is_basic);
        let has_more = more.iter().next().is_some();
        if has_more || is_for_one_nix || !shell.named.is_empty() {
            inputs.append(barrier()?);
        }
        let named = shell.named.iter().map(|path| path.base_name().into());
        Ok(Self {
            version: VERSION,
            environment: shell.environment.base_name().into(),
            named: Some(named.collect()),
            inputs,
            more_inputs: has_more.then(|| to_raw_value(&more)).transpose()?,
            nix: is_for_one_nix.then(|| our_nix().into()),
            used_of_lock: Some(to_raw_value(&used_of_lock)?),
        })
    }

    /// The error finishes the sentence "the record …".
    pub fn parse(bytes: &[u8], root: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        let Versioned { version } = serde_json::from_slice(bytes).ok().context("is damaged")?;
        ensure!(version <= VERSION, "is from a newer nixkeep");
        let record: Self = serde_json::from_slice(bytes).ok().context("is damaged")?;
        record.shell().ok().context("is damaged")?;
        let mut inputs = record.own_inputs();
        inputs.append(record.used_of_lock());
        ensure!(inputs.iter().count() <= LIMIT, "is too large");
        let is_inside = inputs.iter().all(|input| is_inside(input, root));
        ensure!(is_inside, "names something outside the project");
        Ok(record)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(serde_json::to_vec(self)?)
    }

    pub fn shell(&self) -> Result<Shell> {
        let path = |name: &String| plain_store_path(name).context("the record is damaged");
        Ok(Shell {
            environment: path(&self.environment)?,
            named: self
                .named
                .iter()
                .flatten()
                .map(path)
                .collect::<Result<_>>()?,
        })
    }

    /// Whether its publisher knew nothing of named paths, nor of any but the basic kinds of input.
    pub fn is_early(&self) -> bool {
        self.named.is_none()
    }

    /// Whether all of its inputs are of basic kinds.
    pub fn is_basic(&self) -> bool {
        self.more_inputs.is_none() && self.nix.is_none()
    }

    /// Whether we know all of its kinds of input.
    pub fn is_understood(&self) -> bool {
        self.more().is_some()
    }

    fn more(&self) -> Option<Inputs> {
        match &self.more_inputs {
            Some(text) => serde_json::from_str(text.get()).ok(),
            None => Some(Inputs::default()),
        }
    }

    fn used_of_lock(&self) -> Inputs {
        let text = self.used_of_lock.as_ref().map_or("", |text| text.get());
        serde_json::from_str(text).unwrap_or_default()
    }

    /// Turns `inputs`, which agree with the record, into those that an evaluation here would have found.
    pub fn adapt(&self, inputs: &mut Inputs, reader: &mut Reader) {
        let mut own = Vec::from_iter(self.used_of_lock().iter().cloned());
        inputs.retain(|input| own.iter().all(|lock| lock.subject() != input.subject()));
        if self.nix.is_some() {
            own.push(Input::NixVersion);
        }
        inputs.append(Inputs::read(own, reader));
    }

    /// The inputs of the shell, as far as we know their kinds.
    fn own_inputs(&self) -> Inputs {
        let mut inputs = without_barrier(self.inputs.clone());
        inputs.append(self.more().unwrap_or_default());
        inputs
    }

    /// Whether both give the same shell for the same inputs.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.environment == other.environment
            && self.nix == other.nix
            && self.named.iter().flatten().eq(other.named.iter().flatten())
            && self.own_inputs().digest() == other.own_inputs().digest()
    }

    /// `key` is the record's own.
    pub fn compare(&self, key: Key, reader: &mut Reader) -> Comparison {
        let mut answers = Inputs::read(self.inputs.iter().cloned(), reader);
        let next_for_basic = key.next(&answers);
        let more = self.more().unwrap_or_default();
        answers.append(Inputs::read(more.iter().cloned(), reader));
        let mut next = key.next(&answers);
        let mut agrees = self.is_understood();
        if let Some(version) = &self.nix {
            next = next.for_nix(our_nix());
            agrees &= version == our_nix();
        }
        let answers = without_barrier(answers);
        agrees &= answers.digest() == self.own_inputs().digest();
        Comparison {
            agreed: agrees.then_some(answers),
            next,
            next_for_basic,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(environment: &str, folder: &str, row: &str) -> Result<Record, String> {
        let hash = "0".repeat(32);
        let text = format!(
            r#"{{"version":1,"environment":"{hash}-{environment}",
                "inputs":[{{"folder":"{folder}","index":0,"inputs":[[{row},"{hash}",0]]}}]}}"#
        );
        let root = tempfile::tempdir().unwrap();
        let root = root.path().canonicalize().unwrap();
        std::os::unix::fs::symlink("/etc", root.join("link")).unwrap();
        Record::parse(text.as_bytes(), &root).map_err(|error| error.to_string())
    }

    #[test]
    fn only_what_lies_in_the_project_is_asked_about() {
        for row in [
            r#""file","a/b.nix""#,
            r#""file","link""#,
            r#""listing","""#,
            r#""commit","HEAD""#,
        ] {
            assert!(parse("env", "", row).is_ok(), "{row}");
        }
        for (folder, row) in [
            ("", r#""file","/etc/passwd""#),
            ("", r#""file","a/../../b""#),
            ("", r#""file","link/passwd""#),
            ("", r#""variable","TOKEN""#),
            ("", r#""commit","../../x""#),
            ("..", r#""file","a""#),
            ("link", r#""dirty","""#),
        ] {
            let error = parse("env", folder, row).err();
            assert_eq!(
                error.as_deref(),
                Some("names something outside the project"),
                "{row}"
            );
        }
    }

    #[test]
    fn the_environment_is_a_plain_store_path() {
        for name in ["env.drv", "env/../x", "a b"] {
            assert_eq!(
                parse(name, "", r#""file","a""#).err().as_deref(),
                Some("is damaged")
            );
        }
    }

    #[test]
    fn cut_or_changed_bytes_give_an_error_or_a_record_about_the_project() {
        let hash = "1".repeat(32);
        let group = format!(
            r#"[{{"folder":"","index":0,"inputs":[["file","a/ü.nix","{hash}",0],["commit","HEAD","{hash}",0],
                ["listing","a","{hash}",0,[{{"extension":"c"}},["b"]]]]}}]"#
        );
        let whole = format!(
            r#"{{"version":1,"environment":"{hash}-env","named":["{hash}-source"],"inputs":{group},"more_inputs":{group}}}"#
        );
        let root = tempfile::tempdir().unwrap();
        let project = crate::request::Project {
            root: root.path().canonicalize().unwrap(),
            ..Default::default()
        };
        let parse = |bytes: &[u8]| Record::parse(bytes, &project.root);
        assert!(parse(whole.as_bytes()).unwrap().is_understood());
        for length in 0..whole.len() {
            assert!(parse(&whole.as_bytes()[..length]).is_err(), "{length}");
        }

        let key = serde_json::from_str(&format!("\"{hash}\"")).unwrap();
        let mut random = fastrand::Rng::with_seed(21);
        let mut accepted = 0;
        for _ in 0..4000 {
            let mut bytes = whole.clone().into_bytes();
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..bytes.len());
                match random.u8(..3) {
                    0 => bytes[at] = random.u8(..),
                    1 => bytes.insert(at, *random.choice(b"/.\\\"[{09").unwrap()),
                    _ => drop(bytes.remove(at)),
                }
            }
            let Ok(record) = parse(&bytes) else { continue };
            accepted += 1;
            assert!(record.shell().is_ok());
            assert!(
                record
                    .own_inputs()
                    .iter()
                    .all(|it| it.subject().is_relative())
            );
            let mut reader = Reader::new(&project, Path::new("cache"));
            assert!(record.compare(key, &mut reader).agreed.is_none());
        }
        assert!((100..2000).contains(&accepted), "{accepted}");
    }
}
