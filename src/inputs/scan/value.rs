//! Works out which paths or strings an expression can be, without evaluating it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rnix::SyntaxKind::*;
use rnix::ast::{self, InterpolPart};
use rnix::{SyntaxKind, SyntaxNode};
use rowan::ast::AstNode;

use super::scope::{Binding, arguments_of, scope};
use super::{Origin, Value, WILD};
use crate::util::{self, paths};

const MAX_ALTERNATIVES: usize = 32;
const MAX_DEPTH: usize = 64;
const MAX_TEXT: usize = 4096;

pub(super) struct Evaluator<'a> {
    origin: &'a Origin<'a>,
    scopes: HashMap<SyntaxNode, Rc<HashMap<String, Binding>>>,
    known: HashMap<SyntaxNode, Vec<Value>>,
    depth: usize,
    /// Whether a limit cut something short.
    pub gave_up: bool,
}

fn text(text: impl Into<String>) -> Value {
    Value {
        text: text.into(),
        ..Value::default()
    }
}

fn unknown(name: Option<String>) -> Vec<Value> {
    vec![Value { name, ..text(WILD) }]
}

fn folder(path: PathBuf) -> Value {
    Value {
        base: Some(path),
        ..Value::default()
    }
}

/// An identifier, or a string with no interpolation.
pub(super) fn name_of(node: &SyntaxNode) -> Option<String> {
    if node.kind() == NODE_IDENT {
        Some(node.text().to_string())
    } else {
        constant(node)
    }
}

pub(super) fn constant(node: &SyntaxNode) -> Option<String> {
    let parts = ast::Str::cast(node.clone())?.normalized_parts().into_iter();
    parts
        .map(|part| {
            if let InterpolPart::Literal(text) = part {
                Some(text)
            } else {
                None
            }
        })
        .collect()
}

pub(super) fn unwrap_parens(mut node: SyntaxNode) -> SyntaxNode {
    while let Some(inner) = node.first_child().filter(|_| node.kind() == NODE_PAREN) {
        node = inner;
    }
    node
}

/// The last name in `a.b.c`, or the identifier itself.
pub(super) fn last_name(node: &SyntaxNode) -> Option<String> {
    let node = unwrap_parens(node.clone());
    match node.kind() {
        NODE_IDENT => name_of(&node),
        NODE_SELECT => name_of(&node.children().nth(1)?.last_child()?),
        _ => None,
    }
}

pub(super) fn has_token(node: &SyntaxNode, kind: SyntaxKind) -> bool {
    node.children_with_tokens()
        .any(|child| child.kind() == kind)
}

/// A function and its arguments, if `node` is a call or a pipe.
pub(super) fn as_call(node: &SyntaxNode) -> Option<(SyntaxNode, Vec<SyntaxNode>)> {
    let (mut function, mut arguments) = (node.clone(), vec![]);
    while let Some((first, last)) = function.first_child().zip(function.last_child()) {
        let (callee, argument) = match function.kind() {
            NODE_APPLY => (first, last),
            NODE_BIN_OP if has_token(&function, TOKEN_PIPE_LEFT) => (first, last),
            NODE_BIN_OP if has_token(&function, TOKEN_PIPE_RIGHT) => (last, first),
            _ => break,
        };
        function = unwrap_parens(callee);
        arguments.push(argument);
    }
    arguments.reverse();
    (!arguments.is_empty()).then_some((function, arguments))
}

impl Value {
    fn followed_by(&self, next: &Self) -> Self {
        if self.base.is_none() && self.text.is_empty() {
            return next.clone();
        }
        let base = next
            .base
            .as_deref()
            .map(Path::to_string_lossy)
            .unwrap_or_default();
        let mut text = format!("{}{base}{}", self.text, next.text);
        if text.len() > MAX_TEXT {
            text = text.chars().take(MAX_TEXT / 8).chain([WILD]).collect();
        }
        Self {
            text,
            ..self.clone()
        }
    }

    fn parent(self) -> Self {
        match self.text.rsplit_once('/') {
            Some((rest, _)) => Self {
                text: rest.into(),
                ..self
            },
            None => Self {
                base: self
                    .base
                    .as_deref()
                    .map(|base| base.parent().unwrap_or(base).into()),
                ..self
            },
        }
    }
}

impl<'a> Evaluator<'a> {
    pub fn new(origin: &'a Origin<'a>) -> Self {
        Self {
            origin,
            scopes: HashMap::new(),
            known: HashMap::new(),
            depth: 0,
            gave_up: false,
        }
    }

    pub fn flake_dirs(&self) -> Vec<Value> {
        self.origin.flake_dirs.iter().cloned().map(folder).collect()
    }

    pub fn values(&mut self, node: &SyntaxNode) -> Vec<Value> {
        if let Some(values) = self.known.get(node) {
            return values.clone();
        }
        if self.depth > MAX_DEPTH {
            self.gave_up = true;
            return unknown(None);
        }
        // A binding that refers to itself finds this.
        self.known.insert(node.clone(), unknown(None));
        self.depth += 1;
        let values = self.compute(node).unwrap_or_else(|| unknown(None));
        self.depth -= 1;
        self.known.insert(node.clone(), values.clone());
        values
    }

    fn compute(&mut self, node: &SyntaxNode) -> Option<Vec<Value>> {
        if let Some((function, arguments)) = as_call(node) {
            return self.call(&function, &arguments);
        }
        Some(match node.kind() {
            NODE_PAREN | NODE_WITH | NODE_ASSERT | NODE_LET_IN | NODE_INTERPOL => {
                self.values(&node.last_child()?)
            }
            NODE_IF_ELSE => self.either(node.children().skip(1)),
            NODE_BIN_OP if has_token(node, TOKEN_ADD) => {
                let parts = summands(node)
                    .iter()
                    .map(|part| self.values(part))
                    .collect();
                concatenate(parts)
            }
            NODE_STRING => {
                let parts = ast::Str::cast(node.clone())?
                    .normalized_parts()
                    .into_iter()
                    .map(|part| match part {
                        // Bytes that were not UTF-8 are lost, so they match anything.
                        InterpolPart::Literal(literal) => {
                            vec![text(literal.replace(char::REPLACEMENT_CHARACTER, "\0"))]
                        }
                        InterpolPart::Interpolation(inner) => self.values(inner.syntax()),
                    });
                concatenate(parts.collect())
            }
            NODE_PATH_REL | NODE_PATH_ABS | NODE_PATH_HOME => self.path(node)?,
            NODE_PATH_SEARCH => vec![folder((self.origin.search)(
                node.text().to_string().trim_matches(['<', '>']),
            )?)],
            NODE_IDENT => self.named(&name_of(node)?, node),
            NODE_SELECT => {
                let names: Vec<Option<String>> = node
                    .children()
                    .nth(1)?
                    .children()
                    .map(|name| name_of(&name))
                    .collect();
                let is_same_path = |name: &&Option<String>| {
                    matches!(name.as_deref(), Some("outPath" | "sourceInfo"))
                };
                let mut values = match names.iter().rfind(|name| !is_same_path(name)) {
                    None => self.values(&node.first_child()?),
                    Some(Some(name)) if name == "self" && !self.origin.flake_dirs.is_empty() => {
                        self.flake_dirs()
                    }
                    Some(name) => unknown(name.clone()),
                };
                values.extend(
                    node.children()
                        .nth(2)
                        .iter()
                        .flat_map(|default| self.values(default)),
                );
                values
            }
            _ => return None,
        })
    }

    fn either(&mut self, nodes: impl Iterator<Item = SyntaxNode>) -> Vec<Value> {
        let mut values: Vec<Value> = nodes.flat_map(|node| self.values(&node)).collect();
        values.dedup();
        self.gave_up |=
            values.iter().filter(|value| value.base.is_some()).count() > MAX_ALTERNATIVES;
        if values.len() > MAX_ALTERNATIVES {
            unknown(None)
        } else {
            values
        }
    }

    fn path(&mut self, node: &SyntaxNode) -> Option<Vec<Value>> {
        let mut parts: Vec<Vec<Value>> = (node.children_with_tokens())
            .map(|part| {
                part.as_node()
                    .map_or_else(|| vec![text(part.to_string())], |inner| self.values(inner))
            })
            .collect();
        let first = parts.first()?.first()?.text.clone();
        let (start, rest) = if parts.len() > 1 {
            first.split_at(first.rfind('/')?)
        } else {
            (first.as_str(), "")
        };
        let base = match start.strip_prefix('~') {
            Some(inside) => crate::user::home()?.join(inside.trim_start_matches('/')),
            None => self
                .origin
                .dir
                .join(if start.is_empty() { "/" } else { start }),
        };
        parts[0] = vec![Value {
            text: rest.into(),
            ..folder(paths::normalize(&base))
        }];
        Some(concatenate(parts))
    }

    fn call(&mut self, function: &SyntaxNode, arguments: &[SyntaxNode]) -> Option<Vec<Value>> {
        Some(match (self.function_name(function)?.as_str(), arguments) {
            ("toString" | "toPath" | "unsafeDiscardStringContext", [argument]) => self
                .values(argument)
                .into_iter()
                .map(|value| Value {
                    stringified: true,
                    ..value
                })
                .collect(),
            ("dirOf", [argument]) => self
                .values(argument)
                .into_iter()
                .map(Value::parent)
                .collect(),
            ("append", [path, rest]) => {
                concatenate(vec![self.values(path), vec![text("/")], self.values(rest)])
            }
            ("concatStringsSep", [between, list]) if list.kind() == NODE_LIST => {
                let parts = list
                    .children()
                    .flat_map(|item| [between.clone(), item])
                    .skip(1);
                concatenate(parts.map(|part| self.values(&part)).collect())
            }
            ("getEnv", [name]) => {
                let read =
                    |name: Value| match name.text.contains([WILD, '=']) || name.text.is_empty() {
                        true => text(WILD),
                        false => text(util::variable(&name.text).unwrap_or_default()),
                    };
                self.values(name).into_iter().map(read).collect()
            }
            _ => return None,
        })
    }

    /// The name of a function, through aliases such as `read = builtins.readFile`.
    pub fn function_name(&mut self, node: &SyntaxNode) -> Option<String> {
        let mut node = unwrap_parens(node.clone());
        for _ in 0..8 {
            let bound = (node.kind() == NODE_IDENT)
                .then(|| self.binding(&name_of(&node)?, &node))
                .flatten();
            match bound {
                Some(Binding::Expression(value)) if last_name(&value).is_some() => {
                    node = unwrap_parens(value)
                }
                _ => break,
            }
        }
        Some(last_name(&node)?.trim_start_matches("__").into())
    }

    /// The values of the variable `name` as seen from `place`.
    pub fn named(&mut self, name: &str, place: &SyntaxNode) -> Vec<Value> {
        match self.binding(name, place) {
            Some(Binding::Expression(value)) => {
                let or_name = |value: Value| Value {
                    name: value.name.or_else(|| Some(name.into())),
                    ..value
                };
                self.values(&value).into_iter().map(or_name).collect()
            }
            Some(Binding::Formal(Some(default))) => {
                [self.values(&default), unknown(Some(name.into()))].concat()
            }
            _ if name == "self" && !self.origin.flake_dirs.is_empty() => self.flake_dirs(),
            Some(Binding::Parameter(lambda)) => match arguments_of(&lambda) {
                Some(arguments) if arguments.len() <= MAX_ALTERNATIVES / 2 => {
                    self.either(arguments.into_iter())
                }
                _ => unknown(Some(name.into())),
            },
            _ => unknown(Some(name.into())),
        }
    }

    fn binding(&mut self, name: &str, place: &SyntaxNode) -> Option<Binding> {
        place.ancestors().find_map(|node| {
            let binds = matches!(
                node.kind(),
                NODE_LET_IN | NODE_LEGACY_LET | NODE_LAMBDA | NODE_ATTR_SET
            );
            binds.then(|| {
                self.scopes
                    .entry(node.clone())
                    .or_insert_with(|| scope(&node).into())
                    .get(name)
                    .cloned()
            })?
        })
    }
}

/// The operands of `a + b + …`, without recursion: generated code has long chains.
pub(super) fn summands(node: &SyntaxNode) -> Vec<SyntaxNode> {
    let (mut rest, mut parts) = (node.clone(), vec![]);
    while let Some((left, right)) = rest.first_child().zip(rest.last_child()) {
        if rest.kind() != NODE_BIN_OP || !has_token(&rest, TOKEN_ADD) {
            break;
        }
        parts.push(right);
        rest = left;
    }
    parts.push(rest);
    parts.reverse();
    parts
}

fn concatenate(parts: Vec<Vec<Value>>) -> Vec<Value> {
    parts.into_iter().fold(vec![text("")], |heads, tails| {
        let tails = if heads.len() > 1 && heads.len() * tails.len() > MAX_ALTERNATIVES {
            unknown(None)
        } else {
            tails
        };
        heads
            .iter()
            .flat_map(|head| tails.iter().map(|tail| head.followed_by(tail)))
            .collect()
    })
}
