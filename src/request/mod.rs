//! What a `use` line asks for.

mod flake;
mod legacy;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};

pub use flake::{FlakeRef, LocalFlake};
pub use legacy::is_url;

use crate::util::Digest;

#[derive(Debug, PartialEq)]
pub enum Target {
    Flake(FlakeRef),
    /// A file, a folder, `<name>` or a URL, as typed; `.` if none was.
    File(String),
    Expression(String),
}

/// A parsed `use` line.
#[derive(Debug, PartialEq)]
pub struct Request {
    pub target: Target,
    /// `use nix -A`.
    pub attribute: Option<String>,
    /// For Nix, as they are.
    pub flags: Vec<String>,
}

/// Where a request's files are, seen from the folder of its `.envrc`.
#[derive(Default)]
pub struct Site {
    pub cwd: PathBuf,
    /// Inputs are stored relative to this, so that they move with the project.
    pub anchor: PathBuf,
    pub flake: Option<LocalFlake>,
    /// The flake.nix or shell.nix that evaluation starts from, where that is a local file.
    pub entry: Option<PathBuf>,
    /// Files that count whether or not they exist or are read. The entry file is the first.
    pub key_files: Vec<PathBuf>,
    /// What `-I` adds to the search path.
    pub includes: Vec<String>,
}

impl Request {
    /// `words` follow `use`: the kind, then its arguments.
    pub fn parse(words: &[OsString]) -> Result<Self> {
        let words = (words.iter())
            .map(|word| {
                word.to_str()
                    .ok_or_else(|| anyhow!("the argument {word:?} is not UTF-8"))
            })
            .collect::<Result<Vec<&str>>>()?;
        match words.as_slice() {
            ["flake", args @ ..] => Ok(flake::parse(args)),
            ["nix", args @ ..] => legacy::parse(args),
            _ => bail!("expected `flake` or `nix`"),
        }
    }

    pub fn kind(&self) -> &'static str {
        if matches!(self.target, Target::Flake(_)) {
            "flake"
        } else {
            "nix"
        }
    }

    /// The same for two `use` lines that mean the same, wherever they stand.
    pub fn id(&self) -> Digest {
        let (form, target) = match &self.target {
            Target::Flake(reference) => ("flake", reference.text()),
            Target::File(file) => ("file", file.clone()),
            Target::Expression(expression) => ("expression", expression.clone()),
        };
        let attribute = self.attribute.as_deref().unwrap_or("");
        let head = [
            form,
            &target,
            attribute,
            std::env::consts::ARCH,
            std::env::consts::OS,
        ];
        Digest::of(
            head.into_iter()
                .chain(self.flags.iter().map(String::as_str)),
        )
    }

    pub fn has_flag(&self, flag: &str) -> bool {
        self.flags.iter().any(|word| word == flag)
    }

    /// The word that stands `offset` places after each use of one of the flags `names`.
    pub fn flag_values<'a>(
        &'a self,
        names: &'a [&str],
        offset: usize,
    ) -> impl Iterator<Item = &'a str> {
        let uses = self
            .flags
            .windows(offset + 1)
            .filter(|words| names.contains(&words[0].as_str()));
        uses.map(move |words| words[offset].as_str())
    }

    /// Whether evaluation can see variables and files outside its flake.
    pub fn is_impure(&self) -> bool {
        let unpure = |words: &[String]| words == ["--option", "pure-eval", "false"];
        self.kind() == "nix"
            || self.has_flag("--impure")
            || self.has_flag("--no-pure-eval")
            || self.flags.windows(3).any(unpure)
    }

    /// The name of each input or flake that is overridden, and the reference that takes its place.
    pub fn overrides(&self) -> impl Iterator<Item = (&str, &str)> {
        const FLAGS: &[&str] = &["--override-input", "--override-flake"];
        self.flag_values(FLAGS, 1).zip(self.flag_values(FLAGS, 2))
    }

    /// The flakes that the request names: its own and those that override inputs.
    pub fn flake_refs(&self) -> impl Iterator<Item = FlakeRef> {
        let own = if let Target::Flake(reference) = &self.target {
            Some(reference.clone())
        } else {
            None
        };
        own.into_iter()
            .chain(self.overrides().map(|(_, to)| FlakeRef::parse(to)))
    }

    /// The Nix code in the request itself.
    pub fn expressions(&self) -> impl Iterator<Item = &str> {
        let own = if let Target::Expression(code) = &self.target {
            Some(code.as_str())
        } else {
            None
        };
        own.into_iter().chain(self.flag_values(&["--arg"], 2))
    }

    pub fn site(&self, cwd: &Path) -> Site {
        let includes = self
            .flag_values(&["-I", "--include"], 1)
            .map(String::from)
            .collect();
        let mut site = Site {
            cwd: cwd.into(),
            anchor: cwd.into(),
            includes,
            ..Site::default()
        };
        match &self.target {
            Target::Flake(reference) => {
                if let Some(flake) = reference.locate(cwd).filter(|flake| flake.pin.is_none()) {
                    let names = ["flake.nix", "flake.lock", "devshell.toml"];
                    site.key_files = names.map(|name| flake.dir.join(name)).into();
                    site.anchor.clone_from(&flake.root);
                    site.flake = Some(flake);
                }
            }
            Target::File(file) => site.key_files = legacy::candidates(file, cwd),
            Target::Expression(_) => {}
        }
        site.entry = site.key_files.first().cloned();
        site
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Request> {
        Request::parse(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    fn id(line: &str) -> Digest {
        parse(line).unwrap().id()
    }

    #[test]
    fn spellings_of_one_request_share_an_id() {
        assert_eq!(id("flake"), id("flake ."));
        assert_eq!(id("flake --impure"), id("flake . --impure"));
        assert_eq!(
            id("nix -A a"),
            id("nix --pure --attr a --run x --keep TERM -i")
        );
        assert_eq!(id("nix -p a b"), id("nix --packages a --keep HOME b"));
    }

    #[test]
    fn different_requests_differ() {
        let lines = [
            "flake",
            "flake .#a",
            "flake --impure",
            "nix",
            "nix -A a",
            "nix a",
            "nix -p a",
        ];
        let ids: std::collections::HashSet<Digest> = lines.map(id).into();
        assert_eq!(ids.len(), lines.len());
    }

    #[test]
    fn a_flag_short_of_its_values_is_named() {
        assert_eq!(
            parse("nix --argstr a").unwrap_err().to_string(),
            "use nix: --argstr needs 2 value(s)"
        );
    }

    #[test]
    fn values_that_look_like_flags_stay_values() {
        let request = parse("nix --argstr a -p -j 4 --keep dev.nix").unwrap();
        assert_eq!(request.flags, ["--argstr", "a", "-p", "-j", "4"]);
        assert_eq!(request.target, Target::File("dev.nix".into()));
    }
}
