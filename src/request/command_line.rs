//! The arguments of `nixkeep develop` and its like, which are those of `nix develop`, and which name a request.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::use_nix;

/// With one of these, the other words are those of `use nix`.
const NIX_SHELL_FLAGS: [&str; 8] = [
    "-f",
    "--file",
    "-A",
    "--attr",
    "-p",
    "--packages",
    "-E",
    "--expr",
];
/// These ask Nix to do something while it evaluates, so no cached shell will do.
const FORCING_FLAGS: [&str; 6] = [
    "--refresh",
    "--repair",
    "--update-input",
    "--recreate-lock-file",
    "--commit-lock-file",
    "--output-lock-file",
];

#[derive(Default)]
pub struct CommandLine {
    /// The caller's folder.
    pub here: PathBuf,
    /// What would follow `use`.
    pub words: Vec<OsString>,
    /// What follows `-c`.
    pub command: Option<Vec<OsString>>,
    /// Whether a flag asks for an evaluation.
    pub is_forced: bool,
    pub wants_help: bool,
}

fn value_count(flag: &str) -> usize {
    match flag {
        "-f" | "--file" => 1,
        _ => use_nix::value_count(flag),
    }
}

/// What to do in place of `flag`, if nixkeep cannot honour it.
fn way_around(flag: &str) -> Option<&'static str> {
    Some(match flag {
        "-i"
        | "--ignore-env"
        | "--ignore-environment"
        | "--pure"
        | "-k"
        | "--keep"
        | "--keep-env-var" => "start nixkeep through `env -i`, with PATH and HOME",
        "-u" | "--unset" | "--unset-env-var" | "-s" | "--set-env-var" => {
            "start nixkeep through `env`"
        }
        "--run" | "--" => "put the command after -c",
        "--profile" => "the cache keeps the shell from the garbage collector already",
        "--phase" | "--unpack" | "--configure" | "--build" | "--check" | "--install"
        | "--installcheck" | "--json" | "--debugger" | "--stdin" | "--arg-from-stdin"
        | "--exclude" => "use Nix itself for this",
        _ => return None,
    })
}

/// The flags with their values, and the other words, each in a group of its own.
type Groups<'a> = Vec<&'a [OsString]>;

fn first_word(group: &[OsString]) -> &str {
    let word = group.first().and_then(|word| word.to_str());
    word.unwrap_or_default()
}

impl CommandLine {
    pub fn parse(mut args: &[OsString], here: &Path) -> Result<Self> {
        let mut line = Self {
            here: here.into(),
            ..Self::default()
        };
        let mut groups = Groups::new();
        while !args.is_empty() {
            let name = first_word(args);
            if matches!(name, "-c" | "--command") {
                line.command = Some(args[1..].to_vec());
                break;
            } else if matches!(name, "-h" | "--help") {
                line.wants_help = true;
                return Ok(line);
            } else if let Some(advice) = way_around(name) {
                bail!("{name} is not supported: {advice}");
            }
            let count = value_count(name);
            let group = args.split_off(..=count);
            let group = group.with_context(|| format!("{name} needs {count} value(s)"))?;
            line.is_forced |= FORCING_FLAGS.contains(&name);
            // A forced evaluation does what this asks for. Without it, later calls find the result.
            if name != "--refresh" {
                groups.push(group);
            }
        }
        line.words = use_words(groups, here)?;
        Ok(line)
    }
}

fn use_words(groups: Groups, here: &Path) -> Result<Vec<OsString>> {
    let has = |names: &[&str]| groups.iter().any(|it| names.contains(&first_word(it)));
    let is_operand = |group: &&[OsString]| !first_word(group).starts_with('-');
    let operand = groups.iter().copied().find(is_operand).map(first_word);
    let names_nix_file = operand.is_some_and(|it| it.ends_with(".nix") && here.join(it).is_file());
    let has_source = has(&["-f", "--file", "-E", "--expr"]);
    let has_packages = has(&["-p", "--packages"]);

    let mut words: Vec<OsString> = vec![];
    if operand.is_some() || has_source || has_packages {
        let is_nix = has(&NIX_SHELL_FLAGS) || names_nix_file;
        words.push(if is_nix { "nix" } else { "flake" }.into());
    } else if has(&NIX_SHELL_FLAGS) {
        words.extend(nearest(here, &["shell.nix", "default.nix"])?);
    } else {
        words.extend(nearest(here, &["flake.nix", "shell.nix"])?);
    }
    for &group in &groups {
        if matches!(first_word(group), "-f" | "--file") {
            words.extend_from_slice(&group[1..]);
            continue;
        }
        // As in `nix develop --file shell.nix ATTRIBUTE`.
        if has_source && !has_packages && is_operand(&group) {
            words.push("-A".into());
        }
        words.extend_from_slice(group);
    }
    Ok(words)
}

/// The words of a `use` line for the nearest file that has one of `names`.
fn nearest(here: &Path, names: &[&str; 2]) -> Result<Vec<OsString>> {
    for (steps, dir) in here.ancestors().enumerate() {
        if let Some(&name) = names.iter().find(|name| dir.join(name).exists()) {
            let kind = if name == "flake.nix" { "flake" } else { "nix" };
            let way = vec![".."; steps].join("/");
            let words = [kind, &way].into_iter().filter(|word| !word.is_empty());
            return Ok(words.map(OsString::from).collect());
        }
    }
    let [first, second] = names;
    bail!("there is no {first} or {second} here or in a folder above: `nixkeep init` writes one")
}
