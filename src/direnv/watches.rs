//! DIRENV_WATCHES: the files whose change makes an open shell reload.

use std::collections::HashSet;
use std::fs;
use std::io::ErrorKind;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::packing;
use super::shim::shim;
use crate::util::paths;

/// The most that we let the variable grow to. The kernel refuses one of 128 KB, and direnv stores a
/// second copy in DIRENV_DIFF.
const MAX_ENCODED_BYTES: usize = 32 * 1024;
/// The most files that one `use` line adds: direnv checks each of them at every prompt.
pub const MAX_ADDED: usize = 2000;
/// The first few files are the entry files, which are watched whatever the variable's size.
const MIN_ADDED: usize = 16;

/// direnv before 2.33 capitalises the names. Every version reads both spellings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Watch {
    #[serde(alias = "Path")]
    pub path: String,
    #[serde(alias = "Modtime")]
    pub modtime: i64,
    #[serde(alias = "Exists")]
    pub exists: bool,
}

impl Watch {
    /// What direnv would record for `path` now. Where direnv could not check the path, and so would
    /// reload at every prompt, this watches the nearest folder that it can.
    pub fn of(path: &Path) -> Option<Self> {
        path.ancestors().find_map(|path| {
            let modtime = fs::symlink_metadata(path).and_then(|meta| {
                let target = if meta.is_symlink() {
                    fs::metadata(path)?.mtime()
                } else {
                    i64::MIN
                };
                Ok(meta.mtime().max(target))
            });
            match modtime {
                Ok(modtime) => Self::known(path, Some(modtime)),
                Err(error) if error.kind() == ErrorKind::NotFound => Self::known(path, None),
                Err(_) => None,
            }
        })
    }

    /// A watch on a path that is known to have this mtime, or to be absent.
    pub fn known(path: &Path, modtime: Option<i64>) -> Option<Self> {
        let path = path.to_str()?.to_owned();
        Some(Self {
            path,
            modtime: modtime.unwrap_or(0),
            exists: modtime.is_some(),
        })
    }

    /// Whether this is the file in which direnv notes an `allow` or a `deny`.
    pub fn is_permission(&self) -> bool {
        Path::new(&self.path)
            .parent()
            .is_some_and(|dir| dir.ends_with("direnv/allow") || dir.ends_with("direnv/deny"))
    }

    /// A watch on the same path that fires at the next prompt.
    pub fn fired(self) -> Self {
        Self {
            modtime: -1,
            exists: true,
            ..self
        }
    }
}

/// The list, and which stretches of it nixkeep added. direnv only ever appends, so positions hold.
#[derive(Default)]
pub struct Watches {
    list: Vec<Watch>,
    own: Vec<Range<usize>>,
    /// The list as it was last encoded, unless it has changed since.
    encoded: Option<String>,
}

impl Watches {
    /// The watches of the running `.envrc`, or `None` if they are not in the format that we know.
    pub fn current() -> Option<Self> {
        Self::decode(&std::env::var("DIRENV_WATCHES").ok()?, &shim().own_watches)
    }

    fn decode(encoded: &str, own: &str) -> Option<Self> {
        let range = |text: &str| {
            let (start, end) = text.split_once('-')?;
            Some(start.parse().ok()?..end.parse().ok()?)
        };
        let own = own.split(',').filter_map(range).collect();
        Some(Self {
            list: packing::unpack(encoded)?,
            own,
            encoded: None,
        })
    }

    /// The value of DIRENV_WATCHES.
    pub fn encoded(&mut self) -> &str {
        self.encoded
            .get_or_insert_with(|| packing::pack(&self.list))
    }

    /// Like `encoded`, but does the work each time.
    pub fn encode(&self) -> String {
        packing::pack(&self.list)
    }

    /// The value of `_nixkeep_own_watches`.
    pub fn encode_own(&self) -> String {
        let ranges = self
            .own
            .iter()
            .map(|range| format!("{}-{}", range.start, range.end));
        ranges.collect::<Vec<_>>().join(",")
    }

    fn is_own(own: &[Range<usize>], position: usize) -> bool {
        own.iter().any(|range| range.contains(&position))
    }

    /// The files that the `.envrc` has named so far: neither ours nor direnv's records of `allow`.
    pub fn named(&self) -> impl Iterator<Item = PathBuf> {
        let is_named = |(position, watch): &(usize, &Watch)| {
            !Self::is_own(&self.own, *position) && !watch.is_permission()
        };
        let named = self.list.iter().enumerate().filter(is_named);
        named.map(|(_, watch)| PathBuf::from(&watch.path))
    }

    pub fn all(&self) -> &[Watch] {
        &self.list
    }

    /// nixkeep's own, each with its position in `all`.
    pub fn own_mut(&mut self) -> impl Iterator<Item = (usize, &mut Watch)> {
        self.encoded = None;
        self.list
            .iter_mut()
            .enumerate()
            .filter(|(position, _)| Self::is_own(&self.own, *position))
    }

    /// Brings the watches on `file` up to date, under whichever name they have it.
    pub fn look_again(&mut self, file: &Path) {
        for watch in &mut self.list {
            let path = Path::new(&watch.path);
            if path.file_name() == file.file_name()
                && paths::physical(path) == paths::physical(file)
                && let Some(new) = Watch::of(path)
            {
                *watch = new;
                self.encoded = None;
            }
        }
    }

    /// Adds as many of `watches` as fit, from the front. Returns whether all did.
    pub fn add(&mut self, mut watches: Vec<Watch>) -> bool {
        let mut known: HashSet<String> = self.list.iter().map(|it| it.path.clone()).collect();
        watches.retain(|watch| known.insert(watch.path.clone()));
        if watches.is_empty() {
            return true;
        }
        let start = self.list.len();
        let wanted = watches.len();
        self.list.extend(watches.into_iter().take(MAX_ADDED));
        self.encoded = None;
        while self.encoded().len() > MAX_ENCODED_BYTES && self.list.len() > start + MIN_ADDED {
            let fitting = (self.list.len() - start) * MAX_ENCODED_BYTES / self.encoded().len();
            self.list.truncate(start + MIN_ADDED.max(fitting * 9 / 10));
            self.encoded = None;
        }
        self.own.push(start..self.list.len());
        self.list.len() == start + wanted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn watch(path: &str) -> Watch {
        Watch {
            path: path.into(),
            modtime: 7,
            exists: true,
        }
    }

    #[test]
    fn own_watches_are_not_named_by_the_envrc() {
        let list = vec![watch("/p/.envrc"), watch("/h/direnv/allow/1f")];
        let mut watches = Watches {
            list,
            ..Watches::default()
        };
        watches.add(vec![watch("/p/flake.nix"), watch("/p/.envrc")]);
        watches.list.push(watch("/p/later"));
        let again = Watches::decode(&watches.encode(), &watches.encode_own()).unwrap();
        assert_eq!(
            again.named().collect::<Vec<_>>(),
            ["/p/.envrc", "/p/later"].map(PathBuf::from)
        );
    }

    #[test]
    fn long_random_names_stay_within_the_budget() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut name = || (0..200).map(|_| random.alphanumeric()).collect::<String>();
        let mut watches = Watches::default();
        let complete = watches.add((0..5000).map(|_| watch(&name())).collect());
        let encoded = watches.encoded();
        assert!(encoded.len() <= MAX_ENCODED_BYTES && !complete);
    }

    #[test]
    fn damaged_values_are_refused_or_read_without_a_panic() {
        let mut random = fastrand::Rng::with_seed(2);
        let whole = Watches {
            list: vec![watch("/a"), watch("/ü")],
            ..Watches::default()
        }
        .encode();
        let mut refused = 0;
        for _ in 0..2000 {
            let mut text = whole.clone().into_bytes();
            let at = random.usize(..text.len());
            if random.bool() {
                text.truncate(at);
            } else {
                text[at] = random.alphanumeric() as u8;
            }
            match Watches::decode(&String::from_utf8(text).unwrap(), "9-1,x,0-99999") {
                Some(watches) => assert_eq!(watches.all().len(), 2),
                None => refused += 1,
            }
        }
        assert!(refused > 1500);
    }
}
