//! Turns what the scan found into probes.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::collect::{Collector, Depth, Via};
use super::reach::Reach;
use super::sources::Sources;
use super::wildcard::{self, Expansion};
use crate::inputs::scan::{Role, Use, WILD};
use crate::inputs::{Kind, Probe, manifests};
use crate::util::{files, paths};

/// How far below a workspace's top its members are looked for.
const MEMBER_DEPTH: usize = 3;

/// A folder that some code was given.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Handed {
    dir: PathBuf,
    name: Option<String>,
    is_source: bool,
    has_manifests: bool,
}

pub struct Reads<'a> {
    sources: &'a Sources,
    reach: &'a Reach<'a>,
    /// What the project does to paths that the scan knows nothing of.
    blind: HashSet<Role>,
    /// The evaluated files that a path in the text accounts for.
    named: HashSet<PathBuf>,
    /// The folders that have been searched for manifests, and whether they had any.
    with_manifests: HashMap<PathBuf, bool>,
    handed: BTreeSet<Handed>,
    /// The files and folders that are named as part of a `src`.
    in_source: HashSet<PathBuf>,
    /// What the computed part of a path is likely to be.
    strings: BTreeSet<String>,
}

impl<'a> Reads<'a> {
    /// Returns the paths that are named as part of a `src`.
    pub fn track(sources: &'a Sources, reach: &'a Reach, out: &mut Collector) -> HashSet<PathBuf> {
        let (floating, placed): (Vec<&Use>, Vec<&Use>) = sources
            .findings
            .uses
            .iter()
            .partition(|it| it.value.is_floating());
        let blind = floating
            .iter()
            .filter(|it| it.value.text.len() == 1)
            .map(|it| it.role)
            .collect();
        let (named, with_manifests, handed, in_source, strings) = Default::default();
        let mut reads = Self {
            sources,
            reach,
            blind,
            named,
            with_manifests,
            handed,
            in_source,
            strings,
        };
        let mut done = HashSet::new();
        let (computed, constant): (Vec<&Use>, Vec<&Use>) = placed
            .into_iter()
            .partition(|it| it.value.text.contains(WILD));
        for it in constant.into_iter().filter(|it| done.insert(*it)) {
            reads.apply(it, it.value.base.as_deref(), &it.value.text, out);
        }
        if !computed.is_empty() || floating.iter().any(|it| it.value.text[1..].contains(WILD)) {
            reads.strings = wildcard::likely_parts(&sources.findings.strings, &out.probes);
        }
        for it in computed.into_iter().filter(|it| done.insert(*it)) {
            reads.apply(it, it.value.base.as_deref(), &it.value.text, out);
        }

        // A flake's local inputs are folders that its `outputs` is given.
        let inputs = out.trees.inputs.relative.iter().map(|input| &input.dir);
        let inputs = inputs
            .chain(out.trees.live.iter().map(|tree| &tree.root))
            .filter(|dir| !out.is_whole_project(dir));
        reads.handed.extend(inputs.map(|dir| Handed {
            dir: dir.clone(),
            name: None,
            is_source: false,
            has_manifests: false,
        }));
        let libraries = if reads.handed.is_empty() {
            vec![]
        } else {
            sources.library_findings().uses
        };
        reads.add_walked_folders(&floating, out);
        let (first, second): (Vec<&Use>, Vec<&Use>) =
            floating.into_iter().partition(|it| it.role == Role::Handed);
        for it in first
            .into_iter()
            .chain(second)
            .filter(|it| done.insert(*it))
        {
            reads.apply_floating(it, true, out);
        }
        for it in libraries.iter().filter(|it| done.insert(*it)) {
            reads.apply_floating(it, false, out);
        }
        reads.list_found_files(out);
        reads.in_source
    }

    /// Code that lists a path which it has made from a listing walks a tree. So does code that gives
    /// `readFile` to `map`. Which tree is not known, so each that is not the project's source counts.
    fn add_walked_folders(&self, floating: &[&Use], out: &mut Collector) {
        let has = |role: Role, is_match: &dyn Fn(&Use) -> bool| {
            floating.iter().any(|it| it.role == role && is_match(it))
        };
        let is_open = |it: &Use| it.value.text[1..].contains(WILD);
        let descends = has(Role::List, &is_open)
            || self.blind.contains(&Role::List) && has(Role::Handed, &is_open);
        let reads_unnamed = has(Role::Read, &|it| {
            it.value.text.len() == 1 && it.value.name.is_none()
        });
        let reads = self.blind.contains(&Role::Read) || has(Role::Read, &is_open);
        for folder in self.handed.iter().filter(|folder| !folder.is_source) {
            if (descends || reads_unnamed && !folder.has_manifests)
                && !out.is_whole_project(&folder.dir)
            {
                out.add_tree(
                    &folder.dir,
                    None,
                    if reads { Depth::OwnFiles } else { Depth::Names },
                );
            }
        }
    }

    /// A path such as `dir + "/x"`, where `dir` could be any folder that was handed over.
    fn apply_floating(&mut self, it: &Use, is_own: bool, out: &mut Collector) {
        let text = &it.value.text[1..];
        let is_open = text.contains(WILD) || text.is_empty();
        for folder in self.handed.clone() {
            let is_likely = is_own && folder.name.is_some() && folder.name == it.value.name;
            let is_narrow = !folder.is_source && !out.is_whole_project(&folder.dir);
            // A library that is given a package's folder lists it in order to build it.
            let is_narrow = is_narrow && (is_own || !folder.has_manifests);
            let applies = match it.role {
                _ if is_likely => true,
                Role::Handed if is_open => false,
                _ if is_open => is_narrow,
                Role::Exists => true,
                _ => {
                    out.failed && it.role != Role::Handed
                        || folder.dir.join(text.trim_start_matches('/')).exists()
                }
            };
            if applies {
                self.apply(it, Some(&folder.dir), text, out);
            }
        }
    }

    fn apply(&mut self, it: &Use, base: Option<&Path>, text: &str, out: &mut Collector) {
        let via = if base.is_some() {
            Via::Source
        } else {
            Via::Disk
        };
        let base = base.unwrap_or(Path::new("/"));
        if !text.contains(WILD) {
            return self.apply_to(it, &paths::append(base, text), via, out);
        }
        let expansion = Expansion {
            strings: &self.strings,
            via,
            tracks_names: it.role == Role::Exists || out.failed,
            descends: it.role != Role::Handed,
        };
        for path in expansion.paths(base, text, out) {
            self.apply_to(it, &path, via, out);
        }
    }

    fn apply_to(&mut self, it: &Use, path: &Path, via: Via, out: &mut Collector) {
        match it.role {
            Role::Read => drop(out.add(Kind::File, path, via)),
            Role::Exists => drop(out.add(Kind::Exists, path, via)),
            Role::List => drop(out.add(Kind::Listing, path, via)),
            Role::ListDeep => {
                out.add_tree(
                    path,
                    None,
                    if self.blind.contains(&Role::Read) {
                        Depth::Contents
                    } else {
                        Depth::Names
                    },
                );
            }
            Role::Import => drop(self.import(path, via, out)),
            Role::Handed => self.hand(it, path, via, out),
            Role::Anything if path.parent().is_none() => {}
            Role::Anything => out.add_tree(path, None, Depth::OwnFiles),
        }
    }

    /// The log names the file that was evaluated, but not the symlinks that led there.
    /// Returns whether `path` was evaluated.
    fn import(&mut self, path: &Path, via: Via, out: &mut Collector) -> bool {
        let file = if path.is_dir() {
            path.join("default.nix")
        } else {
            path.into()
        };
        let real = out.resolve(&file);
        let was_evaluated = self.sources.evaluated.contains(&real);
        if was_evaluated || out.failed {
            out.add(Kind::File, &file, via);
            self.named.insert(real);
        }
        was_evaluated
    }

    fn hand(&mut self, it: &Use, path: &Path, via: Via, out: &mut Collector) {
        let was_evaluated = self.import(path, via, out);
        if it.is_source {
            self.in_source.insert(out.resolve(path));
        }
        // `toString ./x` in a variable is a name that some program will read, not Nix.
        if it.value.stringified && self.reach.contains(&path.to_string_lossy()) && !path.is_dir() {
            return;
        }
        // As in `commitIdFromGitRepo ./.git`.
        if let Some(root) = path
            .parent()
            .filter(|_| path.ends_with(".git") && out.impure && !it.is_source)
        {
            return out.push(Probe::new(Kind::Commit, "HEAD").within(Some(root)));
        }
        if path.is_dir() {
            let Some(dir) = out.follow(path, via) else {
                return;
            };
            self.add_manifests(&dir, via, None, out);
            let has_manifests = self.with_manifests.get(&dir) == Some(&true);
            self.handed.insert(Handed {
                dir,
                name: it.name.clone(),
                is_source: it.is_source,
                has_manifests,
            });
        } else if !was_evaluated {
            let is_unused_module =
                path.extension().is_some_and(|it| it == "nix") && !self.blind.contains(&Role::Read);
            let is_under_development =
                it.is_source && !path.file_name().is_some_and(manifests::is_manifest);
            let is_unread = (is_unused_module || is_under_development) && path.is_file();
            // Code that is given a file may look beside it.
            if let Some(file) =
                out.add(if is_unread { Kind::Exists } else { Kind::File }, path, via)
            {
                let beside = |dir: &Path| Handed {
                    dir: dir.into(),
                    name: None,
                    is_source: true,
                    has_manifests: false,
                };
                self.handed
                    .extend(file.parent().filter(|_| !is_unread).map(beside));
            }
        }
    }

    /// `members` is how many more levels may hold members of a workspace.
    fn add_manifests(
        &mut self,
        dir: &Path,
        via: Via,
        mut members: Option<usize>,
        out: &mut Collector,
    ) {
        if out.is_full() || self.with_manifests.contains_key(dir) {
            return;
        }
        let names = fs::read_dir(dir)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.file_name());
        let names: BTreeSet<_> = names.filter(|name| manifests::is_manifest(name)).collect();
        self.with_manifests.insert(dir.into(), !names.is_empty());
        if members.is_none() || !names.is_empty() {
            out.add(Kind::Manifests, dir, via);
        }
        for name in names {
            let file = dir.join(&name);
            out.add(Kind::File, &file, via);
            let content =
                || String::from_utf8_lossy(&files::read(&file, 1 << 20).unwrap_or_default()).into();
            if members.is_none() && manifests::has_members(&name, content) {
                members = Some(MEMBER_DEPTH);
            }
        }
        let Some(below) = members.and_then(|levels| levels.checked_sub(1)) else {
            return;
        };
        for (name, kind) in out.entries(dir, via) {
            let is_foreign =
                name.as_encoded_bytes().starts_with(b".") || manifests::is_foreign_folder(&name);
            if kind.is_dir() && !is_foreign {
                self.add_manifests(&dir.join(name), via, Some(below), out);
            }
        }
    }

    /// An evaluated file that no path in the text leads to was found by a library that looked through a
    /// folder. It would find a new file too.
    fn list_found_files(&self, out: &mut Collector) {
        let site = out.observer.site();
        let is_entry =
            |file: &PathBuf| file.ends_with("flake.nix") || site.key_files.contains(file);
        for file in self
            .sources
            .own
            .iter()
            .filter(|file| !self.named.contains(*file) && !is_entry(file))
        {
            let tops = self
                .handed
                .iter()
                .map(|folder| &folder.dir)
                .filter(|dir| file.starts_with(dir));
            let Some(top) = tops.max_by_key(|dir| dir.as_os_str().len()) else {
                continue;
            };
            for dir in file
                .ancestors()
                .skip(1)
                .take_while(|dir| dir.starts_with(top))
            {
                match out.is_whole_project(dir) {
                    true => out.add_matches(dir, "*.nix", Via::Source),
                    false => drop(out.add(Kind::Listing, dir, Via::Source)),
                }
            }
        }
    }
}
