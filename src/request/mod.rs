//! What a `use` line asks for.

mod command_line;
pub mod flag_files;
mod flags;
mod parsed;
mod place;
mod project;
mod reference;
mod use_flake;
mod use_nix;

use std::ffi::OsString;

use anyhow::{Result, anyhow, bail};

pub use command_line::CommandLine;
pub use flags::{Flag, Role};
pub use parsed::{Request, Target};
pub use project::{Project, is_url};
pub use reference::{FlakeRef, LocalFlake, bare_path, encode as encode_for_url};

/// `words` follow `use`: the kind, then its arguments.
pub fn parse(words: &[OsString]) -> Result<Request> {
    let mut texts = vec![];
    for word in words {
        let text = word.to_str();
        texts.push(text.ok_or_else(|| anyhow!("the argument {word:?} is not UTF-8"))?);
    }
    let (kind, parsed) = match texts.as_slice() {
        ["flake", arguments @ ..] => ("flake", use_flake::parse(arguments)),
        ["nix", arguments @ ..] => ("nix", use_nix::parse(arguments)),
        _ => bail!("expected `flake` or `nix`"),
    };
    parsed.map_err(|error| anyhow!("use {kind}: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::util::Digest;

    fn parse(line: &str) -> Result<Request> {
        super::parse(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    fn id(line: &str) -> Digest {
        let request = parse(line).unwrap();
        request.id(&Project::locate(&request, "/".as_ref()))
    }

    #[test]
    fn spellings_of_one_request_share_an_id() {
        assert_eq!(id("flake"), id("flake ."));
        assert_eq!(id("flake --impure"), id("flake . --impure"));
        assert_eq!(id("flake --impure .#a"), id("flake .#a --impure"));
        assert_eq!(
            id("flake --override-input a b c"),
            id("flake c --override-input a b")
        );
        assert_eq!(
            id("nix -A a"),
            id("nix --pure --attr a --run x --keep TERM -i")
        );
        assert_eq!(id("nix -p a b"), id("nix --packages a --keep HOME b"));
    }

    #[test]
    fn flags_that_cannot_change_the_shell_are_no_part_of_the_id() {
        let flags = "-L -vv -j4 --max-jobs 2 --option extra-access-tokens a=b --substituters x --show-trace";
        assert_eq!(id("flake"), id(&format!("flake {flags}")));
        assert_eq!(id("nix"), id(&format!("nix {flags}")));
    }

    #[test]
    fn different_requests_differ() {
        let lines = [
            "flake",
            "flake .#a",
            "flake --impure",
            "flake --option system a",
            "flake --unknown a",
            "flake a --unknown",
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
        let error = parse("nix --argstr a").unwrap_err();
        assert_eq!(error.to_string(), "use nix: --argstr needs 2 value(s)");
    }

    #[test]
    fn values_that_look_like_flags_stay_values() {
        let request = parse("nix --argstr a -p -j 4 --keep dev.nix").unwrap();
        let words: Vec<&str> = request.flags.iter().flat_map(Flag::words).collect();
        assert_eq!(words, ["--argstr", "a", "-p", "-j", "4"]);
        assert_eq!(request.target, Target::File("dev.nix".into()));
    }

    #[test]
    fn attribute_paths_may_have_quotes_and_outputs() {
        let request = parse("flake .#a.\"b.c\".d%20e^out").unwrap();
        assert_eq!(request.attribute_path(), ["a", "b.c", "d e"]);
    }
}
