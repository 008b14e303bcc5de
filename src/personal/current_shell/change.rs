//! One change that a module made to one variable, and how to make it again or take it back.

use serde::{Deserialize, Serialize};

use super::list::List;
use crate::personal::bytes::Text;
use crate::personal::name::Name;
use crate::shell::is_list_name;

/// In each value, `None` means that the variable is unset.
#[derive(Clone, Serialize, Deserialize)]
pub struct Change {
    pub module: Name,
    pub variable: String,
    pub kind: Kind,
    /// The value before the change, leaving aside what direnv has loaded.
    pub before: Option<Text>,
    pub after: Option<Text>,
    /// The value that the shell had before the change, if direnv had set the variable.
    pub before_in_project: Option<Text>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    /// Sets or unsets a value.
    Value,
    /// Sets a value that is a list, to which others may add.
    WholeList,
    /// Adds entries to a list, or removes some.
    ListEntries,
}

impl Kind {
    /// Judges a change from the values alone.
    pub fn of(variable: &str, before: Option<&Text>, after: Option<&Text>) -> Self {
        let before = List::of(before);
        let after = List::of(after);
        let keeps_entries = before.is_empty() || after.has_any_of(&before);
        if after.extends(&before) || (is_list_name(variable) && keeps_entries) {
            return Self::ListEntries;
        }
        Self::of_assignment(variable)
    }

    /// Judges a change that took no account of the earlier value.
    pub fn of_assignment(variable: &str) -> Self {
        if is_list_name(variable) {
            Self::WholeList
        } else {
            Self::Value
        }
    }
}

impl Change {
    /// `value` with this change made to it.
    pub fn apply(&self, value: Option<&Text>) -> Option<Text> {
        if self.kind != Kind::ListEntries || value == self.before.as_ref() {
            return self.after.clone();
        }
        let mut list = List::of(value);
        list.repeat_edit(
            &List::of(self.before.as_ref()),
            &List::of(self.after.as_ref()),
        );
        list.into_value()
    }

    /// `value` with this change taken back. What others have done to it since then stays.
    pub fn undo(&self, value: Option<&Text>) -> Option<Text> {
        if value == self.after.as_ref() {
            return self.before.clone();
        }
        let mut list = List::of(value);
        let after = List::of(self.after.as_ref());
        let was_added_to = !after.is_empty() && list.has_all_of(&after);
        let holds_our_entries = match self.kind {
            Kind::ListEntries => !list.is_empty(),
            Kind::WholeList => was_added_to,
            Kind::Value => was_added_to && list.is_all_paths(),
        };
        if !holds_our_entries {
            return value.cloned();
        }
        list.repeat_edit(&after, &List::of(self.before.as_ref()));
        list.into_value()
    }

    /// Rewrites the `later` changes as if this one had never been made. Returns this change if it
    /// still shows in the shell, which it does unless one of them replaced the value.
    pub fn withdraw_from(mut self, later: &mut [Self]) -> Option<Self> {
        for other in later {
            if other.variable != self.variable {
                continue;
            }
            if other.kind != Kind::ListEntries {
                other.before = self.undo(other.before.as_ref());
                other.before_in_project = if other.before_in_project == self.after {
                    self.before_in_project
                } else {
                    self.undo(other.before_in_project.as_ref())
                };
                return None;
            }
            // A module has added to the value, which shows that it is a list.
            if self.kind == Kind::Value {
                self.kind = Kind::WholeList;
            }
            other.before = self.undo(other.before.as_ref());
            other.after = self.undo(other.after.as_ref());
        }
        Some(self)
    }
}
