//! A command runs no `.envrc`, so what it evaluates may lack inputs that a `use` line would have declared.

use std::collections::HashSet;

use crate::cache::Manifest;
use crate::direnv;
use crate::inputs::{Answered, Declared, Input, Inputs, Reader, Tracking};
use crate::load::use_line::UseLine;
use crate::request::Project;

/// Gives such a generation the inputs that the `.envrc` declares, where their present
/// answers hold for it.
pub fn add_declared(line: &UseLine, manifest: &mut Manifest, reader: &mut Reader) {
    let known: HashSet<&Input> = manifest.inputs.iter().collect();
    let mut missing = line.declared.inputs(&line.request, reader);
    // A folder that was not known to be source has only added inputs.
    let no_source = Reader::new(&Project::default(), line.slot.cache()).answer(&Input::SourceDirs);
    let is_no_source =
        |it: &Answered| it.input == Input::SourceDirs && it.answer.hash == no_source.hash;
    let has_more_source = manifest.inputs.answered().any(is_no_source);
    let plain = Declared::new(&line.request, &line.project, vec![]).inputs(&line.request, reader);
    let is_watched = |input: &Input| {
        let path = line.project.root.join(input.subject());
        !plain.contains(input) || line.declared.resolved.contains(&path)
    };
    missing.retain(|input| match input {
        Input::SourceDirs => has_more_source,
        _ => input.place().is_some() && !known.contains(input) && is_watched(input),
    });
    let missing = Inputs::read(missing, reader);
    // All that an `.envrc` can do to an evaluation is among exact inputs.
    let is_exact = manifest.tracking == Tracking::Exact;
    let is_unchanged = |item: &Answered| {
        let is_older = item.answer.ctime().is_none_or(|it| it < manifest.built);
        is_older || is_exact && direnv::is_envrc(item.input.subject())
    };
    if missing.answered().all(is_unchanged) {
        let is_replaced = |input: &Input| has_more_source && *input == Input::SourceDirs;
        manifest.inputs.retain(|input| !is_replaced(input));
        manifest.inputs.append(missing);
    }
}
