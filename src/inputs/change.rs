//! An input that is not what it was, in words.

use super::answer::{Answer, Answered};
use super::input::Input;
use crate::request::Project;
use crate::util::Digest;

#[derive(Clone, Debug)]
pub struct Change {
    pub input: Input,
    verb: &'static str,
}

impl Change {
    pub(super) fn new(earlier: &Answered, now: &Answer) -> Self {
        let was_absent = earlier.answer.hash == Digest::ABSENT;
        let is_absent = now.hash == Digest::ABSENT;
        let verb = match &earlier.input {
            Input::Variable { .. } if was_absent => "was set",
            Input::Variable { .. } if is_absent => "was unset",
            input if input.place().is_none() => "changed",
            _ if was_absent => "appeared",
            _ if now.is_hidden() => "is no longer tracked by git",
            _ if is_absent => "is gone",
            _ => "changed",
        };
        Self {
            input: earlier.input.clone(),
            verb,
        }
    }

    pub fn describe(&self, project: &Project) -> String {
        format!("{} {}", self.input.describe(project), self.verb)
    }
}
