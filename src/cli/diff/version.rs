//! Orders versions as Nix's `compareVersions` does.

use std::cmp::Ordering;

/// A run of digits or of letters in a version. The variants are in ascending order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Part<'a> {
    Pre,
    /// What follows the last part, so that 2.3 comes after 2.3pre1 and before 2.3a.
    End,
    Word(&'a [u8]),
    Number(u128),
}

fn parts(version: &str) -> Vec<Part<'_>> {
    let mut parts = vec![];
    for piece in version.split(['.', '-']) {
        let is_same_kind = |a: &u8, b: &u8| a.is_ascii_digit() == b.is_ascii_digit();
        parts.extend(piece.as_bytes().chunk_by(is_same_kind).map(part));
    }
    parts.push(Part::End);
    parts
}

fn part(run: &[u8]) -> Part<'_> {
    match String::from_utf8_lossy(run).parse() {
        Ok(number) => Part::Number(number),
        Err(_) if run == b"pre" => Part::Pre,
        Err(_) => Part::Word(run),
    }
}

pub fn compare(a: &str, b: &str) -> Ordering {
    parts(a).cmp(&parts(b))
}

#[cfg(test)]
mod tests {
    #[test]
    fn versions_are_in_the_order_of_nix() {
        let ascending = [
            "1.9",
            "1.10",
            "2.3pre1",
            "2.3pre12",
            "2.3",
            "2.3a",
            "2.3c",
            "2.3.1",
            "2.03.2",
            "2024-01-09",
            "100000000000000000000000",
        ];
        for pair in ascending.windows(2) {
            assert!(super::compare(pair[0], pair[1]).is_lt(), "{pair:?}");
        }
    }
}
