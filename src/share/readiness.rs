//! Tells whether this machine's Nix is set up to get a published shell.

use std::path::Path;

use anyhow::Result;

use super::key::Key;
use super::source::{BRIEF, Substituters};
use crate::nix::Nix;
use crate::nix::binary_cache::Trouble;
use crate::nix::settings::Settings;

/// The host of Nix's own cache, to which nobody can publish. Its key is named after it.
const OFFICIAL_CACHE: &str = "cache.nixos.org";

/// Each list has the URLs of substituters.
pub enum Readiness {
    Ready {
        up: Vec<String>,
        down: Vec<String>,
    },
    SubstitutionIsOff,
    NoSubstituter,
    /// Only the user's own settings name these, and the daemon does not trust the user.
    IgnoredByDaemon(Vec<String>),
    AllDown(Vec<String>),
    NoKey {
        is_ignored_by_daemon: bool,
    },
}

fn has_own_key(keys: &str) -> bool {
    keys.split_whitespace()
        .any(|key| !key.starts_with(OFFICIAL_CACHE))
}

pub fn check(nix: &Nix) -> Result<Readiness> {
    // Nix's own answer would also be "false" while there is no internet.
    if Settings::all().get("substitute") == "false" {
        return Ok(Readiness::SubstitutionIsOff);
    }
    let scratch = tempfile::tempdir()?;
    let mut substituters = Substituters::new(nix, None, scratch.path())?;
    substituters
        .urls
        .retain(|url| !url.contains(OFFICIAL_CACHE));
    if substituters.urls.is_empty() {
        return Ok(Readiness::NoSubstituter);
    }

    let mut ignored = vec![];
    let mut are_keys_ignored = false;
    if substituters.has_daemon {
        let routes = substituters.urls.iter().map(|url| substituters.only(url));
        let routes = routes.collect::<Result<Vec<_>>>()?;
        let transfers = nix.substitute_by_each(&Key::UNUSED.path(), routes.iter(), BRIEF)?;
        for (url, transfer) in substituters.urls.iter().zip(transfers) {
            if transfer.has_met(Trouble::IgnoredSubstituter) {
                ignored.push(url.clone());
            }
            are_keys_ignored |= transfer.has_met(Trouble::IgnoredKeys);
        }
    }
    if !ignored.is_empty() {
        return Ok(Readiness::IgnoredByDaemon(ignored));
    }

    substituters.find_down(Key::UNUSED, Path::new("/"))?;
    let down = substituters.down;
    let mut up = substituters.urls;
    up.retain(|url| !down.contains(url));
    if up.is_empty() {
        return Ok(Readiness::AllDown(down));
    }
    let keys = if are_keys_ignored {
        Settings::of_system()
    } else {
        Settings::all()
    };
    let takes_unsigned = Settings::all().get("require-sigs") == "false"
        || up.iter().any(|url| super::url::is_trusted(url));
    if !takes_unsigned && !has_own_key(keys.get("trusted-public-keys")) {
        return Ok(Readiness::NoKey {
            is_ignored_by_daemon: are_keys_ignored,
        });
    }
    Ok(Readiness::Ready { up, down })
}
