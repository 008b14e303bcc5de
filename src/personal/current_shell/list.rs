//! Values that are lists of entries between colons, as PATH is.

use crate::personal::bytes::Text;

#[derive(Default)]
pub struct List(Vec<Vec<u8>>);

impl List {
    /// An unset or empty value has no entries.
    pub fn of(value: Option<&Text>) -> Self {
        let bytes = value.map(Text::to_bytes).unwrap_or_default();
        if bytes.is_empty() {
            return Self::default();
        }
        Self(
            bytes
                .split(|&byte| byte == b':')
                .map(<[u8]>::to_vec)
                .collect(),
        )
    }

    /// `None`, for unset, if no entry has any text.
    pub fn into_value(self) -> Option<Text> {
        if self.is_empty() {
            return None;
        }
        Some(Text::new(self.0.join(&b':')))
    }

    pub fn is_empty(&self) -> bool {
        self.filled().next().is_none()
    }

    pub fn is_all_paths(&self) -> bool {
        self.filled().all(|entry| entry.starts_with(b"/"))
    }

    pub fn has_all_of(&self, other: &Self) -> bool {
        other.filled().all(|entry| self.0.contains(entry))
    }

    pub fn has_any_of(&self, other: &Self) -> bool {
        other.filled().any(|entry| self.0.contains(entry))
    }

    /// Whether this is `other` with entries put before or after it.
    pub fn extends(&self, other: &Self) -> bool {
        self.0.len() > other.0.len() && self.start_of(other).is_some()
    }

    pub fn prepend(&mut self, entry: &[u8]) {
        self.0.insert(0, entry.to_vec());
    }

    pub fn remove_all(&mut self, is_unwanted: impl Fn(&[u8]) -> bool) {
        self.0.retain(|entry| !is_unwanted(entry));
    }

    /// Makes in this list the edit that turned `from` into `to`. Its other entries stay.
    pub fn repeat_edit(&mut self, from: &Self, to: &Self) {
        let gap = self.remove_dropped(from, to);
        // Entries that replace all of `from` take its place. Otherwise they start at the front.
        let mut at = match gap {
            Some(gap) if !to.has_any_of(from) => gap,
            _ => 0,
        };
        let added = to.surplus_over(from);
        for &index in &added {
            // An entry that followed an old one follows it here too.
            if index > 0 && !added.contains(&(index - 1)) {
                let previous = self.0.iter().rposition(|entry| *entry == to.0[index - 1]);
                at = previous.map_or(self.0.len(), |previous| previous + 1);
            }
            self.0.insert(at, to.0[index].clone());
            at += 1;
        }
    }

    /// Removes the entries that `from` has and `to` lacks. Returns where the foremost of them was.
    fn remove_dropped(&mut self, from: &Self, to: &Self) -> Option<usize> {
        let kept_from = from.start_of(to).unwrap_or(from.0.len());
        let mut gaps = Vec::new();
        for index in from.surplus_over(to) {
            let entry = &from.0[index];
            // A shell that drops duplicates may have left only the copy that `to` has as well.
            if self.count(entry) <= to.count(entry) {
                continue;
            }
            let found = if index < kept_from {
                self.find_before(to, entry)
            } else {
                self.find_after(to, entry)
            };
            if let Some(found) = found {
                self.0.remove(found);
                gaps.push(found);
            }
        }
        gaps.into_iter().min()
    }

    /// The copy of `entry` that was put in front of `kept`. Copies that came later are further out.
    fn find_before(&self, kept: &Self, entry: &[u8]) -> Option<usize> {
        let is_entry = |other: &Vec<u8>| other == entry;
        let front = &self.0[..self.start_of(kept).unwrap_or(0)];
        let nearest = front.iter().rposition(is_entry);
        nearest.or_else(|| self.0.iter().position(is_entry))
    }

    /// The copy of `entry` that was put behind `kept`. Copies that came later are further out.
    fn find_after(&self, kept: &Self, entry: &[u8]) -> Option<usize> {
        let is_entry = |other: &Vec<u8>| other == entry;
        let end = self
            .start_of(kept)
            .map_or(self.0.len(), |start| start + kept.0.len());
        let nearest = (end..self.0.len()).find(|&index| is_entry(&self.0[index]));
        nearest.or_else(|| self.0.iter().rposition(is_entry))
    }

    /// The indexes of the entries that this list has beyond those of `other`. An empty entry never
    /// counts: it is what `A=new:$A` leaves when A was unset.
    fn surplus_over(&self, other: &Self) -> Vec<usize> {
        let mut indexes: Vec<usize> = (0..self.0.len()).collect();
        if let Some(start) = self.start_of(other) {
            indexes.drain(start..start + other.0.len());
        } else {
            for entry in &other.0 {
                if let Some(same) = indexes.iter().rposition(|&index| self.0[index] == *entry) {
                    indexes.remove(same);
                }
            }
        }
        indexes.retain(|&index| !self.0[index].is_empty());
        indexes
    }

    /// Where all of `other` stands in this list in one piece.
    fn start_of(&self, other: &Self) -> Option<usize> {
        if other.0.is_empty() {
            return None;
        }
        self.0
            .windows(other.0.len())
            .rposition(|piece| piece == other.0)
    }

    fn count(&self, entry: &[u8]) -> usize {
        self.0.iter().filter(|other| *other == entry).count()
    }

    fn filled(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.0.iter().filter(|entry| !entry.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(text: &str) -> List {
        List::of(Some(&Text::new(text)))
    }

    #[test]
    fn an_edit_is_repeated_among_other_entries() {
        for (from, to, value, expected) in [
            ("a:b", "m:n:a:b:z", "p:a:b", "m:n:p:a:b:z"),
            ("m:a:b:z", "a:b", "u:m:a:b:z:v", "u:a:b:v"),
            // Of two copies, the one that was added goes.
            ("b:a:b", "a:b", "u:b:a:b", "u:a:b"),
            ("a:b:a", "a:b", "u:a:b:a", "u:a:b"),
            ("m:a", "a", "m:u:m:a:m", "m:u:a:m"),
            ("b:a:b", "a:b", "u:b:a", "u:b:a"),
            // A removed entry comes back beside its neighbour, and a replaced one in its place.
            ("a:c", "a:b:c", "u:a:c", "u:a:b:c"),
            ("m", "old", "u:m:v", "u:old:v"),
            ("", "m:", "p", "m:p"),
        ] {
            let mut edited = list(value);
            edited.repeat_edit(&list(from), &list(to));
            assert_eq!(edited.0, list(expected).0, "{from} to {to} in {value}");
        }
    }
}
