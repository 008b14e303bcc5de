//! Walks a syntax tree and notes what each path is used for.

use rnix::SyntaxKind::*;
use rnix::SyntaxNode;

use super::value::{Evaluator, as_call, constant, has_token, last_name, name_of, summands};
use super::{Findings, Origin, Role, Use, Value, WILD};

const MAX_DEPTH: usize = 2000;

/// What the surroundings do with an expression's value.
#[derive(Clone, Default)]
struct Context {
    /// `None` where they read nothing, or where the log or another place in the text accounts for it.
    role: Option<Role>,
    name: Option<String>,
    is_source: bool,
}

impl Context {
    fn with(&self, role: impl Into<Option<Role>>) -> Self {
        Self {
            role: role.into(),
            ..self.clone()
        }
    }

    fn bound(&self, role: Option<Role>, name: Option<String>) -> Self {
        let is_source =
            self.is_source || matches!(name.as_deref(), Some("src" | "srcs" | "fileset"));
        Self {
            role,
            name,
            is_source,
        }
    }
}

/// What a function does with a path, and which argument that is.
fn path_function(name: &str) -> Option<(Role, usize)> {
    Some(match name {
        "readFile" | "importJSON" | "importTOML" | "fileContents" => (Role::Read, 0),
        "hashFile" => (Role::Read, 1),
        "pathExists" | "pathIsDirectory" | "pathIsRegularFile" | "pathType" | "readFileType"
        | "maybeMissing" => (Role::Exists, 0),
        "readDir" => (Role::List, 0),
        "listFilesRecursive" | "import-tree" => (Role::ListDeep, 0),
        "import" | "callPackage" | "callPackages" => (Role::Import, 0),
        "scopedImport" => (Role::Import, 1),
        _ => return None,
    })
}

/// The value of these is their argument in another form, so its use is that of the call.
const TRANSPARENT: [&str; 6] = [
    "toString",
    "toPath",
    "unsafeDiscardStringContext",
    "dirOf",
    "append",
    "baseNameOf",
];

struct Walker<'a> {
    evaluator: Evaluator<'a>,
    findings: &'a mut Findings,
    depth: usize,
}

/// Returns false if the tree was too deep to follow.
pub(super) fn walk(root: &SyntaxNode, origin: &Origin, findings: &mut Findings) -> bool {
    let mut walker = Walker {
        evaluator: Evaluator::new(origin),
        findings,
        depth: 0,
    };
    walker.visit(root, &Context::default().with(Role::Handed));
    !walker.evaluator.gave_up
}

impl Walker<'_> {
    fn record(&mut self, values: Vec<Value>, context: &Context) {
        let Some(role) = context.role else { return };
        for value in values {
            let is_floating = value.is_floating();
            let could_be_path = match role {
                // Of the countless strings that get handed around, only `"${folder}/name"` may be one.
                Role::Handed => {
                    is_floating
                        && value.text[1..].starts_with('/')
                        && !value.text.contains(char::is_whitespace)
                }
                _ => is_floating || value.text.starts_with('/'),
            };
            if value.base.is_some() || could_be_path {
                let name = context.name.clone().or(value.name.clone());
                self.findings.uses.push(Use {
                    value,
                    role,
                    name,
                    is_source: context.is_source,
                });
            }
        }
    }

    fn record_node(&mut self, node: &SyntaxNode, context: &Context) {
        if context.role.is_some() {
            let values = self.evaluator.values(node);
            self.record(values, context);
        }
    }

    fn visit_all(&mut self, nodes: impl IntoIterator<Item = SyntaxNode>, context: &Context) {
        nodes
            .into_iter()
            .for_each(|node| self.visit(&node, context));
    }

    fn visit(&mut self, node: &SyntaxNode, context: &Context) {
        if self.depth > MAX_DEPTH {
            self.evaluator.gave_up = true;
            return;
        }
        self.depth += 1;
        match as_call(node) {
            Some((function, arguments)) => self.call(node, &function, arguments, context),
            None => self.other(node, context),
        }
        self.depth -= 1;
    }

    fn other(&mut self, node: &SyntaxNode, context: &Context) {
        let (inert, handed) = (context.with(None), context.with(Role::Handed));
        match node.kind() {
            NODE_ROOT | NODE_PAREN => self.visit_all(node.children(), context),
            NODE_IF_ELSE | NODE_WITH | NODE_ASSERT => {
                self.visit_all(node.first_child(), &inert);
                self.visit_all(node.children().skip(1), context);
            }
            NODE_LIST => {
                self.visit_all(node.children(), &context.with(context.role.or(handed.role)))
            }
            NODE_LET_IN | NODE_ATTR_SET | NODE_LEGACY_LET => {
                // What a `let` binds is accounted for wherever its name is used.
                let role = (node.kind() != NODE_LET_IN).then_some(Role::Handed);
                node.children()
                    .for_each(|child| self.entry(&child, role, context));
            }
            NODE_BIN_OP if has_token(node, TOKEN_ADD) => {
                self.record_node(node, context);
                self.visit_all(summands(node), &inert);
            }
            NODE_STRING | NODE_PATH_REL | NODE_PATH_ABS | NODE_PATH_HOME | NODE_PATH_SEARCH => {
                if node.kind() == NODE_PATH_SEARCH {
                    self.findings
                        .searched
                        .insert(node.text().to_string().trim_matches(['<', '>']).into());
                }
                self.findings
                    .strings
                    .extend(constant(node).filter(|text| text.len() < 200 && !text.contains('\n')));
                self.record_node(node, context);
                self.visit_all(
                    node.children().filter_map(|part| part.first_child()),
                    &inert,
                );
            }
            NODE_IDENT | NODE_SELECT | NODE_HAS_ATTR => self.reference(node, context),
            NODE_PATTERN => {
                for entry in node.children() {
                    let name = entry.first_child().as_ref().and_then(name_of);
                    self.visit_all(entry.children().skip(1), &context.bound(None, name));
                }
            }
            NODE_IDENT_PARAM => {}
            _ => self.visit_all(node.children(), &handed),
        }
    }

    fn entry(&mut self, entry: &SyntaxNode, role: Option<Role>, context: &Context) {
        match entry.kind() {
            NODE_ATTRPATH_VALUE => {
                let Some((path, value)) = entry.first_child().zip(entry.last_child()) else {
                    return;
                };
                let name = path.last_child().as_ref().and_then(name_of);
                let role = match name.as_deref() {
                    Some("imports") => Some(Role::Import),
                    _ if path.children().nth(1).is_some() => Some(Role::Handed),
                    _ => role,
                };
                self.dynamic_names(&path, context);
                self.findings.strings.extend(name.clone());
                self.visit(&value, &context.bound(role, name));
            }
            NODE_INHERIT => {
                let from = entry
                    .first_child()
                    .filter(|from| from.kind() == NODE_INHERIT_FROM);
                let from = from.and_then(|from| from.first_child());
                self.visit_all(from.clone(), &context.with(None));
                for name in entry.children().filter_map(|name| name_of(&name)) {
                    match &from {
                        Some(from) => self.findings.revision.note(
                            entry,
                            &last_name(from).unwrap_or_default(),
                            &name,
                        ),
                        None => {
                            self.variable(&name, entry, &context.bound(role, Some(name.clone())))
                        }
                    }
                }
            }
            _ => self.visit(entry, context),
        }
    }

    fn dynamic_names(&mut self, path: &SyntaxNode, context: &Context) {
        self.visit_all(
            path.children().filter(|name| name.kind() != NODE_IDENT),
            &context.with(None),
        );
    }

    fn variable(&mut self, name: &str, place: &SyntaxNode, context: &Context) {
        let values = match name {
            // It holds `self`, and frameworks look there.
            "inputs" => self.evaluator.flake_dirs(),
            _ if context.role.is_none() => return,
            _ => self.evaluator.named(name, place),
        };
        self.record(values, context);
    }

    fn reference(&mut self, node: &SyntaxNode, context: &Context) {
        // A reader that is passed around could be given anything.
        if context.role.is_some() {
            let function = self.evaluator.function_name(node).unwrap_or_default();
            self.apply_to_unknown(&function, context);
        }
        let Some((owner, path)) = node.first_child().zip(node.children().nth(1)) else {
            return self.variable(&node.text().to_string(), node, context);
        };
        let names: Vec<String> = [last_name(&owner)]
            .into_iter()
            .chain(path.children().map(|name| name_of(&name)))
            .map(Option::unwrap_or_default)
            .collect();
        if let [.., owner, attribute] = names.as_slice() {
            self.findings.revision.note(node, owner, attribute);
        }
        self.record_node(node, context);
        self.visit(&owner, &context.with(None));
        self.dynamic_names(&path, context);
        self.visit_all(node.children().skip(2), &context.with(None));
    }

    fn apply_to_unknown(&mut self, function: &str, context: &Context) {
        if let Some((role, _)) = path_function(function) {
            self.record(
                vec![Value {
                    text: WILD.into(),
                    ..Value::default()
                }],
                &context.with(role),
            );
        } else if function == "getEnv" {
            self.findings.variables.insert(WILD.into());
        }
    }

    fn call(
        &mut self,
        node: &SyntaxNode,
        function: &SyntaxNode,
        arguments: Vec<SyntaxNode>,
        context: &Context,
    ) {
        let name = self.evaluator.function_name(function).unwrap_or_default();
        let (inert, handed) = (context.with(None), context.with(Role::Handed));
        let is_named = !name.is_empty();
        self.visit(function, if is_named { &inert } else { &handed });
        self.record_node(node, context);

        if let ("getEnv" | "maybeEnv", Some(variable)) = (name.as_str(), arguments.first()) {
            let names = self.evaluator.values(variable);
            self.findings
                .variables
                .extend(names.into_iter().map(|name| name.text));
        }
        let path_argument = path_function(&name);
        if path_argument.is_some_and(|(_, place)| place >= arguments.len()) {
            self.apply_to_unknown(&name, context);
        }
        let is_transparent = TRANSPARENT.contains(&name.as_str());
        for (at, argument) in arguments.iter().enumerate() {
            match path_argument {
                Some((role, place)) if place == at => {
                    self.visit(argument, &Context::default().with(role))
                }
                _ => self.visit(argument, if is_transparent { &inert } else { &handed }),
            }
        }
    }
}
