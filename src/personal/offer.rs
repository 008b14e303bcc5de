//! The aliases and functions that a project offers to a shell that has run `nixkeep activate`.
//! direnv carries only variables, so they travel in one, and it unloads them with the rest.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::bytes::Text;
use super::call::Call;
use super::definitions::MAX_ENCODED_BYTES;
use super::scope::{Kind, Scope};
use crate::direnv::log;
use crate::direnv::packing::Packed;
use crate::shell::Script;
use crate::util;

/// `nixkeep activate` exports this. Without it, a load offers nothing.
pub const WANTED: &str = "_NIXKEEP_ACTIVATE";

/// Each alias's name and what it stands for.
pub type Aliases = BTreeMap<String, Text>;

#[derive(Default, Serialize, Deserialize)]
pub struct Offer {
    pub bash: Text,
    pub aliases: Aliases,
    pub functions: BTreeSet<String>,
    /// Their definitions, and all that those need.
    pub scope: Scope,
}

impl Packed for Offer {
    const VARIABLE: &str = "_NIXKEEP_OFFER";
    const VERSION: &str = "1:";
}

pub fn is_wanted() -> bool {
    util::variable(WANTED).is_some()
}

/// Writes what follows the run of a dev shell's hook.
pub fn request(script: &mut Script) {
    if is_wanted() {
        script.code("if [[ ${_nixkeep_hook_functions[*]:-}${_nixkeep_hook_aliases[*]:-} ]] && _nixkeep_personal; ");
        script.code("then _nixkeep_offer_at_end; fi\n");
    }
}

/// Exports the offer. The call's arguments are the names of the functions, `--`, and those of the aliases.
pub fn publish(script: &mut Script) -> Result<()> {
    let Some(call) = Call::read(script)? else {
        return Ok(());
    };
    let mut offer = Offer::of(&call);
    let mut encoded = offer.pack();
    let mut left_out = Vec::new();
    while encoded.len() > MAX_ENCODED_BYTES {
        left_out.extend(offer.drop_longer_half());
        encoded = offer.pack();
    }
    if let Some(longest) = left_out.first() {
        log::error(format!(
            "the aliases and functions are too much for the environment, so your shell goes without the {} longest, such as {longest}",
            left_out.len()
        ));
    }
    script.export(Offer::VARIABLE, encoded);
    Ok(())
}

impl Offer {
    /// Later lines of the `.envrc` may have removed some of the names.
    fn of(call: &Call) -> Self {
        let mut offer = Self {
            bash: call.bash.clone(),
            scope: call.scope.clone(),
            ..Self::default()
        };
        let mut kind = Kind::Function;
        for name in call.args.iter().map(|name| String::from_utf8_lossy(name)) {
            match (kind, call.scope.get(kind, &name)) {
                (Kind::Function, _) if name == "--" => kind = Kind::Alias,
                (_, None) => {}
                (Kind::Alias, Some(code)) => {
                    offer.aliases.insert(name.into(), alias_text(code));
                }
                (_, Some(_)) => {
                    offer.functions.insert(name.into());
                }
            }
        }
        offer
    }

    pub fn names(&self) -> BTreeSet<&str> {
        let names = self.aliases.keys().chain(&self.functions);
        names.map(String::as_str).collect()
    }

    /// The functions that only the offered ones may see, such as stdenv's.
    pub fn helpers(&self) -> BTreeSet<&str> {
        let names = self.scope.all(Kind::Function).map(|(name, _)| name);
        names
            .filter(|name| !self.functions.contains(*name))
            .collect()
    }

    /// Returns the names that are no longer offered, longest first.
    fn drop_longer_half(&mut self) -> Vec<String> {
        let length = |name: &String| {
            let code = self
                .scope
                .get(Kind::Function, name)
                .or(self.aliases.get(name));
            std::cmp::Reverse(code.map(|code| code.to_bytes().len()))
        };
        let mut dropped = Vec::from_iter(self.names().into_iter().map(String::from));
        dropped.sort_by_cached_key(length);
        let kept = dropped.split_off(dropped.len().div_ceil(2));
        self.aliases.retain(|name, _| kept.contains(name));
        self.functions.retain(|name| kept.contains(name));
        self.scope = self.scope.part_for(&kept.join(" "));
        dropped
    }
}

/// The TEXT in `alias -- NAME='TEXT'`, which bash has printed.
fn alias_text(code: &Text) -> Text {
    let code = code.to_bytes();
    let quoted = code
        .splitn(2, |&byte| byte == b'=')
        .nth(1)
        .unwrap_or_default();
    let mut text = Vec::new();
    let mut is_quoted = false;
    let mut bytes = quoted.iter().copied();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\'' => is_quoted = !is_quoted,
            b'\\' if !is_quoted => text.extend(bytes.next()),
            _ => text.push(byte),
        }
    }
    Text::new(text)
}
