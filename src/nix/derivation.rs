//! Reads `.drv` files.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use serde_json::Value;

use super::store::StorePath;
use crate::util::files;

#[derive(Debug)]
pub struct Derivation {
    pub path: StorePath,
    pub output_names: Vec<String>,
    /// Whether a hash decides its output, whatever goes in.
    pub is_fixed: bool,
    pub dependencies: Vec<StorePath>,
    /// What it takes from the store without building it.
    pub sources: Vec<StorePath>,
    /// The builder, then its arguments.
    pub command: Vec<String>,
    /// The builder's variables. A structured attribute is its JSON.
    pub attributes: BTreeMap<String, String>,
}

/// The syntax of a `.drv` file. Tuples are lists too.
enum Term {
    Text(String),
    List(Vec<Term>),
}

impl Term {
    /// Takes one term off the front of `text`. `depth` is how many lists may still nest.
    fn parse(text: &mut &str, depth: usize) -> Option<Self> {
        if let Some(rest) = text.strip_prefix('"') {
            *text = rest;
            return parse_string(text).map(Self::Text);
        }
        *text = text.strip_prefix(['[', '('])?;
        let mut items = vec![];
        loop {
            if let Some(rest) = text.strip_prefix([']', ')']) {
                *text = rest;
                return Some(Self::List(items));
            }
            *text = text.strip_prefix(',').unwrap_or(text);
            items.push(Self::parse(text, depth.checked_sub(1)?)?);
        }
    }

    fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            Self::Text(_) => &[],
        }
    }

    fn text(&self) -> &str {
        match self {
            Self::Text(text) => text,
            Self::List(_) => "",
        }
    }

    fn field(&self, position: usize) -> &str {
        self.items().get(position).map_or("", Self::text)
    }
}

/// Takes the rest of a string off the front of `text`, with its closing quote.
fn parse_string(text: &mut &str) -> Option<String> {
    let mut string = String::new();
    loop {
        let end = memchr::memchr2(b'"', b'\\', text.as_bytes())?;
        string += &text[..end];
        let mut letters = text[end..].chars();
        if letters.next()? == '"' {
            *text = letters.as_str();
            return Some(string);
        }
        string.push(match letters.next()? {
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            other => other,
        });
        *text = letters.as_str();
    }
}

impl Derivation {
    pub fn read(path: &StorePath) -> Result<Self> {
        let context = || format!("cannot read {}", path.as_str());
        let bytes = files::read(path.as_path(), 256 << 20).with_context(context)?;
        Self::parse(path, &String::from_utf8_lossy(&bytes)).with_context(context)
    }

    /// `Derive([OUTPUTS],[DERIVATIONS],[SOURCES],"SYSTEM","BUILDER",[ARGUMENTS],[VARIABLES])`
    fn parse(path: &StorePath, text: &str) -> Option<Self> {
        let term = Term::parse(&mut text.strip_prefix("Derive")?, 5)?;
        let [
            outputs,
            dependencies,
            sources,
            _,
            builder,
            arguments,
            variables,
        ] = term.items()
        else {
            return None;
        };
        let store_path = |text: &str| StorePath::holding(text.as_ref());
        let dependencies = dependencies.items().iter().map(|pair| pair.field(0));
        let sources = sources.items().iter().map(Term::text);
        let command = std::iter::once(builder).chain(arguments.items());
        let variables = variables.items().iter();
        let mut attributes: BTreeMap<String, String> = variables
            .map(|pair| (pair.field(0).into(), pair.field(1).into()))
            .collect();
        if let Some(json) = attributes.remove("__json") {
            let structured: BTreeMap<String, Value> = serde_json::from_str(&json).ok()?;
            attributes.extend(
                structured
                    .into_iter()
                    .map(|(name, it)| (name, it.to_string())),
            );
        }
        let outputs = outputs.items();
        Some(Self {
            path: path.clone(),
            output_names: outputs.iter().map(|it| it.field(0).into()).collect(),
            is_fixed: outputs.iter().any(|output| !output.field(3).is_empty()),
            dependencies: dependencies.map(store_path).collect::<Option<_>>()?,
            sources: sources.map(store_path).collect::<Option<_>>()?,
            command: command.map(|word| word.text().into()).collect(),
            attributes,
        })
    }

    /// `tops` and all that they depend on, except for those whose output a hash fixes.
    pub fn closure(tops: impl IntoIterator<Item = StorePath>) -> Result<Vec<Self>> {
        let mut known = BTreeSet::from_iter(tops);
        let mut pending = Vec::from_iter(known.iter().cloned());
        let mut closure = vec![];
        while let Some(path) = pending.pop() {
            let derivation = Self::read(&path)?;
            if derivation.is_fixed {
                continue;
            }
            for dependency in &derivation.dependencies {
                if known.insert(dependency.clone()) {
                    pending.push(dependency.clone());
                }
            }
            closure.push(derivation);
        }
        Ok(closure)
    }

    /// The builder's command line and the values of its variables.
    pub fn texts(&self) -> impl Iterator<Item = &String> {
        self.command.iter().chain(self.attributes.values())
    }

    /// Whether `nix print-dev-env` made this derivation out of `shell`, to print that one's environment.
    pub fn is_environment_of(&self, shell: &Self) -> bool {
        const REWRITTEN: [&str; 6] = [
            "allowedReferences",
            "allowedRequisites",
            "disallowedReferences",
            "disallowedRequisites",
            "name",
            "outputChecks",
        ];
        let kept_attributes = |derivation: &Self| {
            let mut attributes = derivation.attributes.clone();
            attributes.retain(|name, _| !REWRITTEN.contains(&name.as_str()));
            attributes.retain(|name, _| !shell.output_names.contains(name));
            attributes
        };
        self.path.name().strip_suffix("-env.drv") == shell.path.name().strip_suffix(".drv")
            && self.dependencies == shell.dependencies
            && shell.sources.iter().all(|it| self.sources.contains(it))
            && kept_attributes(self) == kept_attributes(shell)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> (StorePath, String) {
        let source = format!("{}/{}-a", crate::nix::store_dir(), "0".repeat(32));
        let text = format!(
            r#"Derive([("out","/o","","")],[("{source}",["out"])],["{source}"],"s","/sh",["-c"],[("v","ü\"\n\\"),("__json","{{\"j\":[1]}}")])"#
        );
        (StorePath::holding(source.as_ref()).unwrap(), text)
    }

    #[test]
    fn reads_a_derivation_and_refuses_every_part_of_one() {
        let (path, text) = sample();
        let derivation = Derivation::parse(&path, &text).unwrap();
        assert_eq!(derivation.sources, std::slice::from_ref(&path));
        assert_eq!(
            Vec::from_iter(derivation.texts()),
            ["/sh", "-c", "[1]", "ü\"\n\\"]
        );
        for (end, _) in text.char_indices() {
            assert!(Derivation::parse(&path, &text[..end]).is_none());
        }
    }

    /// A change within a string may leave a derivation.
    #[test]
    fn changed_bytes_give_an_error_or_a_derivation_and_never_a_panic() {
        let (path, text) = sample();
        let mut random = fastrand::Rng::with_seed(23);
        let mut refusals = 0;
        for _ in 0..5000 {
            let mut bytes = text.clone().into_bytes();
            for _ in 0..random.usize(1..4) {
                let start = random.usize(..bytes.len());
                let end = bytes.len().min(start + random.usize(..3));
                let byte = random.choice(*b"[]()\",\\\0\xc3\xffa").unwrap();
                let count = random.choice([0, 1, 1, 2, 500]).unwrap();
                bytes.splice(start..end, vec![byte; count]);
            }
            match Derivation::parse(&path, &String::from_utf8_lossy(&bytes)) {
                Some(derivation) => assert!(!derivation.command.is_empty()),
                None => refusals += 1,
            }
        }
        assert!((2500..5000).contains(&refusals), "{refusals}");
        let deep = format!("Derive{}", "[".repeat(1 << 20));
        assert!(Derivation::parse(&path, &deep).is_none());
    }
}
