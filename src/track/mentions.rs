//! How the shell's closure uses each store path that has a local original.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use super::origins::Origins;
use crate::nix::{Derivation, StorePath};
use crate::observe::{Observation, Report};
use crate::util::files;

const SOURCE_ATTRIBUTES: [&str; 2] = ["src", "srcs"];
/// Fewer letters of a hash could be in any text by chance.
const HASH_START_LENGTH: usize = 7;
/// These end a path in a script.
const PATH_ENDINGS: &str = "\"'`:;,$\\(){}[]<>|&*?";

/// All the uses of one store path. If it has none of these, the shell has it only as its own `src`.
#[derive(Default)]
pub struct Uses {
    /// The shell's attributes that name the whole of it, apart from `src`.
    pub by_shell: BTreeSet<String>,
    /// The derivations that name the whole of it, apart from the shell.
    pub by_tools: BTreeSet<String>,
    /// Evaluation has read the output of a derivation that names the whole of it.
    pub by_read_build: bool,
    /// The paths inside it that are named, other than in the shell's `src`.
    pub parts: BTreeSet<String>,
}

impl Uses {
    pub fn is_whole(&self) -> bool {
        !self.by_shell.is_empty() || !self.by_tools.is_empty()
    }
}

#[derive(Clone, Copy)]
enum User<'a> {
    ShellSrc,
    /// With the name of the attribute.
    Shell(&'a str),
    Tool(&'a str),
    ReadBuild(&'a str),
}

#[derive(Default)]
pub struct Mentions {
    pub uses: BTreeMap<StorePath, Uses>,
    /// The sources in the closure that nothing accounts for.
    pub unexplained: BTreeSet<StorePath>,
    /// What evaluation has put in the store, and the shell or a tool names with no context.
    pub named: BTreeSet<StorePath>,
}

struct Search<'a> {
    origins: &'a Origins,
    /// The files that `toFile` has written. They may name copies, which no derivation then lists.
    written: HashSet<&'a StorePath>,
    /// The store paths that evaluation has read from, and that no build has made.
    read: HashSet<StorePath>,
    /// The copy that Nix has made of the project's own flake.
    own_source: Option<&'a StorePath>,
    found: Mentions,
}

impl Mentions {
    pub fn doubt(&self) -> Option<String> {
        let name = self.unexplained.first()?.name();
        Some(format!("Nix did not say where {name:?} was copied from"))
    }

    pub fn find(observation: &Observation, origins: &Origins) -> Self {
        let mut search = Search {
            origins,
            written: HashSet::new(),
            read: HashSet::new(),
            own_source: origins.own_source(observation),
            found: Self::default(),
        };
        for report in &observation.reports {
            if let Report::Written { path } = report {
                search.written.insert(path);
            } else if let Some(access) = report.access().filter(|it| it.builds.is_empty()) {
                search.read.extend(StorePath::holding(access.path.as_ref()));
            }
        }
        for derivation in &observation.closure {
            if Some(&derivation.path) == observation.shell.as_ref() {
                search.in_derivation(derivation, User::Shell("environment"));
            } else {
                search.in_derivation(derivation, User::Tool(name_of(derivation)));
            }
        }
        for derivation in &observation.read_closure {
            search.in_derivation(derivation, User::ReadBuild(name_of(derivation)));
        }
        if let Some(source) = search.own_source {
            let name = source.base_name().into();
            if observation.reports.contains(&Report::Hashed { name }) {
                search.note(source.clone(), "", User::Shell("environment"));
            }
        }
        let mut found = search.found;
        // The real evaluation has made a shell whose text is unknown.
        if observation.closure.is_empty() && observation.error.is_empty() {
            found
                .named
                .extend(search.own_source.filter(|it| it.exists()).cloned());
        }
        if !found.unexplained.is_empty() {
            let context = context_of_read_files(observation);
            found.unexplained.retain(|path| !context.contains(path));
        }
        found
    }
}

/// Whether `text` has the start of the hash of `source` outside any store path, as `baseNameOf self` gives it.
fn has_bare_hash(text: &str, source: &StorePath) -> bool {
    let name = source.base_name();
    let start = name.get(..HASH_START_LENGTH).unwrap_or(name);
    let times_in = |text: &str| text.matches(start).count();
    let in_paths = || StorePath::find_all(text).map(|(path, _)| times_in(path.as_str()));
    // Nearly every text fails the first test, which is much the quicker.
    text.contains(start) && times_in(text) > in_paths().sum()
}

fn text_of(file: &Path) -> String {
    let content = files::read(file, 64 << 20).unwrap_or_default();
    String::from_utf8_lossy(&content).into()
}

/// `readFile` gives the text of a store file that file's references as context, and they then show as
/// sources of a derivation. Older versions of Nix give it those of the whole package.
fn context_of_read_files(observation: &Observation) -> HashSet<StorePath> {
    let mut context = HashSet::new();
    for report in &observation.reports {
        if let Report::Read(access) = report
            && StorePath::holding(access.path.as_ref()).is_some()
        {
            let text = text_of(access.path.as_ref());
            context.extend(StorePath::find_all(&text).map(|(path, _)| path));
        }
    }
    for derivation in &observation.read_closure {
        let texts = derivation.texts().flat_map(|it| StorePath::find_all(it));
        let packages = texts.filter(|(path, _)| !derivation.sources.contains(path));
        context.extend(packages.map(|(path, _)| path));
    }
    context
}

fn name_of(derivation: &Derivation) -> &str {
    derivation.path.name().trim_end_matches(".drv")
}

impl Search<'_> {
    fn in_derivation(&mut self, derivation: &Derivation, user: User) {
        let mut named = HashSet::new();
        for word in &derivation.command {
            self.in_text(word, user, &mut named);
        }
        for (name, value) in &derivation.attributes {
            let user = match user {
                User::Shell(_) if SOURCE_ATTRIBUTES.contains(&name.as_str()) => User::ShellSrc,
                User::Shell(_) => User::Shell(name),
                other => other,
            };
            self.in_text(value, user, &mut named);
        }
        for source in &derivation.sources {
            if !self.origins.has_made(source) && !source.name().ends_with(".drv") {
                self.found.unexplained.insert(source.clone());
            }
            // A builder can get at a source that it is not told about.
            if !named.contains(source) {
                self.in_text(source.as_str(), user, &mut named);
            }
        }
        if !matches!(user, User::ReadBuild(_)) {
            named.retain(|path| !derivation.sources.contains(path));
            self.found.named.extend(named);
        }
    }

    fn in_text(&mut self, text: &str, user: User, named: &mut HashSet<StorePath>) {
        if let Some(source) = self.own_source.filter(|it| has_bare_hash(text, it)) {
            self.note(source.clone(), "", user);
        }
        for (path, rest) in StorePath::find_all(text) {
            if !self.origins.has_made(&path) && !self.read.contains(&path) {
                continue;
            }
            let is_first = named.insert(path.clone());
            if !self.origins.of_store_path(&path).is_empty() {
                self.note(path, rest, user);
            } else if is_first && self.written.contains(&path) {
                self.in_text(&text_of(path.as_path()), user, named);
            }
        }
    }

    /// `rest` is the text that follows `path`.
    fn note(&mut self, path: StorePath, rest: &str, user: User) {
        let ends_path = |letter: char| letter.is_whitespace() || PATH_ENDINGS.contains(letter);
        let (part, after) = rest.split_at(rest.find(ends_path).unwrap_or(rest.len()));
        // Of `bin/run-$name` or `bin/*.sh`, only the folder is known.
        let is_cut = after.starts_with(['$', '*', '?', '[', '{']);
        let part = match part.rsplit_once('/') {
            Some((folder, _)) if is_cut => folder,
            _ => part,
        };
        let part = part.trim_matches('/');
        let uses = self.found.uses.entry(path).or_default();
        match user {
            User::ShellSrc => {}
            _ if !part.is_empty() && part != "." => {
                uses.parts.insert(part.into());
            }
            User::Shell(attribute) => {
                uses.by_shell.insert(attribute.into());
            }
            User::Tool(name) => {
                uses.by_tools.insert(name.into());
            }
            User::ReadBuild(name) => {
                uses.by_tools.insert(name.into());
                uses.by_read_build = true;
            }
        }
    }
}
