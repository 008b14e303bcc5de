//! What the names in a Nix file stand for.

use std::collections::HashMap;

use rnix::SyntaxKind::*;
use rnix::SyntaxNode;

use super::value::{as_call, has_token, name_of};

/// A larger `let` is not searched for a function's calls, as that would be done for each of its functions.
const MAX_SEARCHED_BYTES: u32 = 32 << 10;

/// What a name is bound to.
#[derive(Clone)]
pub(super) enum Binding {
    Expression(SyntaxNode),
    /// A function's named argument, with its default.
    Formal(Option<SyntaxNode>),
    /// The plain argument of this function.
    Parameter(SyntaxNode),
    Opaque,
}

/// The names that `node` binds. A plain `inherit` binds nothing new.
pub(super) fn scope(node: &SyntaxNode) -> HashMap<String, Binding> {
    let mut names = HashMap::new();
    if node.kind() == NODE_ATTR_SET && !has_token(node, TOKEN_REC) {
        return names;
    }
    let mut bind = |name: Option<SyntaxNode>, binding: Binding| {
        names.extend(name.as_ref().and_then(name_of).zip(Some(binding)))
    };
    for child in node.children() {
        match child.kind() {
            NODE_IDENT_PARAM => bind(child.first_child(), Binding::Parameter(node.clone())),
            NODE_PATTERN => child.children().for_each(|entry| {
                bind(
                    entry.first_child(),
                    Binding::Formal(entry.children().nth(1)),
                )
            }),
            NODE_ATTRPATH_VALUE => {
                let Some((path, value)) = child.first_child().zip(child.last_child()) else {
                    continue;
                };
                let is_whole = path.children().nth(1).is_none();
                bind(
                    path.first_child(),
                    if is_whole {
                        Binding::Expression(value)
                    } else {
                        Binding::Opaque
                    },
                );
            }
            NODE_INHERIT
                if child
                    .first_child()
                    .is_some_and(|from| from.kind() == NODE_INHERIT_FROM) =>
            {
                child
                    .children()
                    .skip(1)
                    .for_each(|name| bind(Some(name), Binding::Opaque));
            }
            _ => {}
        }
    }
    names
}

/// Every argument that `lambda` is given, if a `let` binds it and it is only ever called by that name.
pub(super) fn arguments_of(lambda: &SyntaxNode) -> Option<Vec<SyntaxNode>> {
    let curried: Vec<SyntaxNode> = lambda
        .ancestors()
        .take_while(|node| node.kind() == NODE_LAMBDA)
        .collect();
    let entry = curried
        .last()?
        .parent()
        .filter(|entry| entry.kind() == NODE_ATTRPATH_VALUE)?;
    let is_small = |node: &SyntaxNode| u32::from(node.text_range().len()) < MAX_SEARCHED_BYTES;
    let block = entry
        .parent()
        .filter(|block| block.kind() == NODE_LET_IN && is_small(block))?;
    let path = entry
        .first_child()
        .filter(|path| path.children().count() == 1)?;
    let name = name_of(&path.first_child()?)?;

    let is_attribute = |node: &SyntaxNode| {
        node.parent()
            .is_some_and(|parent| parent.kind() == NODE_ATTRPATH)
    };
    let uses = block
        .descendants()
        .filter(|node| node.kind() == NODE_IDENT && node.text() == name.as_str());
    let argument = |node: SyntaxNode| {
        let (function, mut arguments) = as_call(&node.ancestors().nth(curried.len())?)?;
        arguments
            .pop()
            .filter(|_| function == node && arguments.len() + 1 == curried.len())
    };
    uses.filter(|node| !is_attribute(node))
        .map(argument)
        .collect()
}
