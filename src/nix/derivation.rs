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

/// What is left to read of a `.drv` file. Each method takes one thing off the front, with the comma after it.
struct Parser<'a>(&'a str);

impl Parser<'_> {
    fn take(&mut self, token: &str) -> Option<()> {
        let rest = self.0.strip_prefix(token)?;
        self.0 = rest.strip_prefix(',').unwrap_or(rest);
        Some(())
    }

    fn string(&mut self) -> Option<String> {
        self.0 = self.0.strip_prefix('"')?;
        let mut string = String::new();
        loop {
            let end = memchr::memchr2(b'"', b'\\', self.0.as_bytes())?;
            string += &self.0[..end];
            self.0 = &self.0[end..];
            if self.take("\"").is_some() {
                return Some(string);
            }
            let mut escaped = self.0[1..].chars();
            string.push(match escaped.next()? {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                other => other,
            });
            self.0 = escaped.as_str();
        }
    }

    fn store_path(&mut self) -> Option<StorePath> {
        StorePath::holding(self.string()?.as_ref())
    }

    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        self.take("[")?;
        let mut items = vec![];
        while self.take("]").is_none() {
            items.push(item(self)?);
        }
        Some(items)
    }

    /// A list of tuples, whose `fields` stand between parentheses.
    fn tuples<T>(&mut self, fields: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        self.list(|parser| {
            parser.take("(")?;
            let tuple = fields(parser)?;
            parser.take(")").and(Some(tuple))
        })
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
        let mut parser = Parser(text);
        parser.take("Derive(")?;
        let outputs =
            parser.tuples(|it| Some([it.string()?, it.string()?, it.string()?, it.string()?]))?;
        let dependencies =
            parser.tuples(|it| Some((it.store_path()?, it.list(Parser::string)?)))?;
        let sources = parser.list(Parser::store_path)?;
        let _system = parser.string()?;
        let mut command = vec![parser.string()?];
        command.extend(parser.list(Parser::string)?);
        let variables = parser.tuples(|it| Some((it.string()?, it.string()?)))?;
        parser.take(")")?;

        let mut attributes = BTreeMap::from_iter(variables);
        if let Some(json) = attributes.remove("__json") {
            let structured: BTreeMap<String, Value> = serde_json::from_str(&json).ok()?;
            for (name, value) in structured {
                attributes.insert(name, value.to_string());
            }
        }
        Some(Self {
            path: path.clone(),
            is_fixed: outputs.iter().any(|[.., hash]| !hash.is_empty()),
            output_names: outputs.into_iter().map(|[name, ..]| name).collect(),
            dependencies: dependencies.into_iter().map(|(path, _)| path).collect(),
            sources,
            command,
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
        let deep = format!("Derive({}", "[".repeat(1 << 20));
        assert!(Derivation::parse(&path, &deep).is_none());
    }
}
