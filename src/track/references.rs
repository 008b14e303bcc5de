//! Reads a reference as `getFlake` and the fetchers do, which is not as a command does.

use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::nix::StorePath;
use crate::nix::settings::Settings;
use crate::observe::Reference;
use crate::request::{FlakeRef, encode_for_url};
use crate::util::files;

/// A registry may lead from one name to another. No real one does so this often.
const MAX_REDIRECTS: usize = 10;

#[derive(Deserialize)]
struct Registry {
    flakes: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    from: Map<String, Value>,
    to: Map<String, Value>,
}

/// The reference that a fetcher's argument amounts to.
pub fn of_argument(reference: &Reference) -> FlakeRef {
    match reference {
        Reference::Url(url) => of_text(url),
        Reference::Attributes {
            fetcher,
            url,
            branch,
        } => of_attributes(fetcher, url, branch.as_deref()),
    }
}

pub fn of_text(text: &str) -> FlakeRef {
    let mut reference = FlakeRef::parse(text);
    // A command would look for a repository or a flake.nix above a bare path. A builtin takes just that folder.
    if reference.location.starts_with('/') {
        reference.location = format!("path:{}", encode_for_url(reference.location.as_ref()));
    } else if let Some(path) = reference.location.strip_prefix("hg+file:") {
        reference.location = format!("path:{path}");
    } else if reference.is_indirect() {
        return look_up(&reference.location).unwrap_or(reference);
    }
    // There, a revision is only a label.
    if reference.location.starts_with("path:") {
        reference.remove_parameter("rev");
    }
    reference
}

/// For `/top?dir=sub`, older versions of Nix copy only `/top/sub`. `copy` is what Nix has made of `reference`.
pub fn as_copied(mut reference: FlakeRef, copy: &StorePath) -> FlakeRef {
    if let Some(dir) = reference.parameter("dir")
        && reference.location.starts_with("path:")
        && copy.exists()
        && !copy.as_path().join(&dir).join("flake.nix").exists()
    {
        reference.location += &format!("/{}", encode_for_url(dir.as_ref()));
        reference.remove_parameter("dir");
    }
    reference
}

fn of_attributes(fetcher: &str, url: &str, branch: Option<&str>) -> FlakeRef {
    let mut parsed = FlakeRef::parse(url);
    let path = match parsed.location.split_once(':') {
        Some((_, path)) if !url.starts_with('/') => path.to_owned(),
        _ => encode_for_url(Path::new(url)),
    };
    let scheme = match fetcher {
        "git" => "git+file",
        "path" | "hg" => "path",
        other => other,
    };
    parsed.location = format!("{scheme}:{path}");
    parsed.query.extend(branch.map(|it| format!("ref={it}")));
    parsed
}

/// What the registries on this machine give for `NAME`, `NAME/BRANCH` or `flake:NAME`, if that is local.
fn look_up(location: &str) -> Option<FlakeRef> {
    let location = location.strip_prefix("flake:").unwrap_or(location);
    let (mut name, branch) = match location.split_once('/') {
        Some((name, branch)) => (name, Some(branch)),
        None => (location, None),
    };
    let registries = Settings::read().registries();
    let entries = Vec::from_iter(registries.iter().flat_map(|it| entries_of(it)));
    for _ in 0..MAX_REDIRECTS {
        let entry = entries
            .iter()
            .find(|it| text(&it.from, "id") == Some(name))?;
        let fetcher = text(&entry.to, "type")?;
        if fetcher == "indirect" {
            name = text(&entry.to, "id")?;
            continue;
        }
        let url = text(&entry.to, "path").or(text(&entry.to, "url"))?;
        if !url.starts_with('/') && !url.starts_with("file:") {
            return None;
        }
        let mut reference = of_attributes(fetcher, url, branch.or(text(&entry.to, "ref")));
        for parameter in ["dir", "rev", "narHash"] {
            let value = text(&entry.to, parameter);
            reference
                .query
                .extend(value.map(|it| format!("{parameter}={it}")));
        }
        return Some(reference);
    }
    None
}

fn entries_of(registry: &Path) -> Vec<Entry> {
    let bytes = files::read(registry, 16 << 20).unwrap_or_default();
    serde_json::from_slice(&bytes).map_or(vec![], |it: Registry| it.flakes)
}

fn text<'a>(attributes: &'a Map<String, Value>, name: &str) -> Option<&'a str> {
    attributes.get(name)?.as_str()
}
