//! Where a file asks for its flake's git revision, and what it says when there is none.

use std::collections::BTreeSet;

use rnix::{SyntaxKind, SyntaxNode};

use super::value::constant;

const ATTRIBUTES: [&str; 7] = [
    "rev",
    "shortRev",
    "revCount",
    "dirtyRev",
    "dirtyShortRev",
    "lastModified",
    "lastModifiedDate",
];
/// A dirty tree has these as well, so asking for them tells nothing about that.
const ALWAYS_THERE: [&str; 2] = ["lastModified", "lastModifiedDate"];

#[derive(Default)]
pub struct RevisionUses {
    /// The attributes that are taken from `self`, or from something that could be it.
    pub attributes: BTreeSet<String>,
    /// Strings that stand in for a revision, as in `self.rev or "dirty"`.
    pub stand_ins: BTreeSet<String>,
    /// Whether something that is no string depends on there being a revision.
    pub untraceable: bool,
}

impl RevisionUses {
    /// `node` is `OWNER.ATTRIBUTE`, `OWNER ? ATTRIBUTE` or `inherit (OWNER) ATTRIBUTE`.
    pub(super) fn note(&mut self, node: &SyntaxNode, owner: &str, attribute: &str) {
        if !ATTRIBUTES.contains(&attribute) {
            return;
        }
        self.attributes.insert(attribute.into());
        if ALWAYS_THERE.contains(&attribute) || !["self", "sourceInfo", "flake"].contains(&owner) {
            return;
        }
        let alternatives: Vec<SyntaxNode> = match node.kind() {
            SyntaxKind::NODE_SELECT => node.children().skip(2).collect(),
            SyntaxKind::NODE_HAS_ATTR => {
                let mut above = node
                    .ancestors()
                    .skip(1)
                    .skip_while(|node| node.kind() == SyntaxKind::NODE_PAREN);
                let choice = above
                    .next()
                    .filter(|node| node.kind() == SyntaxKind::NODE_IF_ELSE);
                self.untraceable |= choice.is_none();
                choice
                    .iter()
                    .flat_map(|choice| choice.children().skip(1))
                    .collect()
            }
            _ => vec![],
        };
        for alternative in alternatives {
            let asks_again = || {
                ATTRIBUTES
                    .iter()
                    .any(|name| alternative.text().to_string().contains(&format!(".{name}")))
            };
            match constant(&alternative).filter(|text| !text.is_empty()) {
                Some(text) => drop(self.stand_ins.insert(text)),
                None => self.untraceable |= !asks_again(),
            }
        }
    }

    pub(super) fn guess(&mut self, text: &str) {
        let named = ATTRIBUTES
            .into_iter()
            .filter(|name| text.contains(&format!("self.{name}")));
        for name in named {
            self.attributes.insert(name.into());
            self.untraceable = true;
        }
    }
}
