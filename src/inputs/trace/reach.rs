//! What ended up in the shell: in its variables, or in a derivation that was made for it.

use std::collections::{BTreeSet, HashMap};

use crate::nix::{Derivation, Environment, Evidence, StorePath};

const SOURCE_VARIABLES: [&str; 2] = ["src", "srcs"];

/// Where one store path is named.
#[derive(Default)]
pub struct Mentions {
    pub as_source: bool,
    pub in_variable: bool,
    /// The paths inside it that anything but the shell's `src` names. The empty one is itself.
    pub inside: BTreeSet<String>,
}

pub struct Reach<'a> {
    variables: Vec<(&'a str, &'a str)>,
    /// All but the shell's own, and those whose output a hash fixes.
    dependencies: Vec<Derivation>,
    /// What any derivation takes from the store without building it.
    pub sources: BTreeSet<StorePath>,
    mentions: HashMap<StorePath, Mentions>,
}

impl<'a> Reach<'a> {
    pub fn new(environment: Option<&'a Environment>, evidence: &Evidence) -> Self {
        let variables = environment
            .iter()
            .flat_map(|environment| &environment.variables);
        let variables: Vec<(&str, &str)> = variables
            .flat_map(|(name, value)| value.texts().into_iter().map(|text| (name.as_str(), text)))
            .collect();
        let own = evidence.derivations.last();
        let (mut dependencies, mut sources) = (vec![], BTreeSet::new());
        for path in BTreeSet::from_iter(&evidence.derivations) {
            let Some(derivation) =
                Derivation::read(path).filter(|derivation| !derivation.is_fixed())
            else {
                continue;
            };
            sources.extend(derivation.sources());
            dependencies.extend((Some(path) != own).then_some(derivation));
        }

        let mut mentions: HashMap<StorePath, Mentions> = HashMap::new();
        let recipes = dependencies
            .iter()
            .map(|derivation| (None, derivation.recipe()));
        for (name, text) in variables
            .iter()
            .map(|(name, text)| (Some(*name), *text))
            .chain(recipes)
        {
            for (path, rest) in StorePath::find_all(text) {
                let mention = mentions.entry(path).or_default();
                if name.is_some_and(|name| SOURCE_VARIABLES.contains(&name)) {
                    mention.as_source = true;
                    continue;
                }
                let ends =
                    |letter: char| letter.is_whitespace() || "\"'`:;,$\\(){}<>|&*".contains(letter);
                let inside = rest
                    .strip_prefix('/')
                    .and_then(|rest| rest.split(ends).next())
                    .unwrap_or_default();
                mention.in_variable |= name.is_some();
                mention.inside.insert(inside.into());
            }
        }
        Self {
            variables,
            dependencies,
            sources,
            mentions,
        }
    }

    pub fn mentions(&self, path: &StorePath) -> Option<&Mentions> {
        self.mentions.get(path)
    }

    fn texts(&self) -> impl Iterator<Item = &str> {
        self.variables
            .iter()
            .map(|(_, text)| *text)
            .chain(self.dependencies.iter().map(Derivation::recipe))
    }

    pub fn contains(&self, needle: &str) -> bool {
        self.texts().any(|text| text.contains(needle))
    }

    /// The same, with no letter or digit on either side.
    pub fn contains_word(&self, word: &str) -> bool {
        let stands_alone = |text: &str, at: usize| {
            !text[..at].ends_with(char::is_alphanumeric)
                && !text[at + word.len()..].starts_with(char::is_alphanumeric)
        };
        self.texts().any(|text| {
            text.match_indices(word)
                .any(|(at, _)| stands_alone(text, at))
        })
    }
}
