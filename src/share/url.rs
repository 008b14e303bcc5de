//! The URLs of stores.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

/// `url` for a message, without its parameters and passwords.
pub fn show(url: &str) -> String {
    let url = url.split('?').next().unwrap_or(url);
    let Some((scheme, rest)) = url.split_once("://") else {
        return url.into();
    };
    let host_end = rest.find('/').unwrap_or(rest.len());
    let host_start = rest[..host_end].rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[host_start..])
}

fn has_scheme(url: &str, schemes: &[&str]) -> bool {
    url.split_once(':')
        .is_some_and(|(scheme, _)| schemes.contains(&scheme))
}

pub fn is_binary_cache(url: &str) -> bool {
    has_scheme(url, &["file", "http", "https", "s3"])
}

/// Whether each user reaches the store with credentials from their own home.
pub fn takes_credentials_from_user(url: &str) -> bool {
    has_scheme(url, &["s3", "ssh", "ssh-ng"])
}

/// Whether Nix takes paths from this substituter that nobody has signed.
pub fn is_trusted(url: &str) -> bool {
    let mut parts = url.split(['?', '&']);
    parts.any(|part| matches!(part, "trusted=1" | "trusted=true"))
}

/// The files that `?secret-key=FILE` and `?secret-keys=FILE,FILE` name.
pub fn secret_key_files(url: &str) -> Vec<PathBuf> {
    let query = url.split_once('?').map_or("", |(_, query)| query);
    let mut files = vec![];
    for (name, value) in query.split('&').filter_map(|pair| pair.split_once('=')) {
        let value = percent_decode_str(value).decode_utf8_lossy();
        match name {
            _ if value.is_empty() => {}
            "secret-key" => files.push(value.as_ref().into()),
            "secret-keys" => files.extend(value.split(',').map(PathBuf::from)),
            _ => {}
        }
    }
    files
}

/// Whether `url` is of a binary cache that nothing will sign for.
pub fn is_unsigned_cache(url: &str) -> bool {
    is_binary_cache(url) && secret_key_files(url).is_empty()
}

/// Whether `url` is of a local binary cache that does not exist yet. Nix would create it, only to read it.
pub fn is_missing_folder(url: &str) -> bool {
    let location = url.split('?').next().unwrap_or(url);
    location.strip_prefix("file://").is_some_and(|path| {
        let decoded = percent_decode_str(path).decode_utf8_lossy();
        // Nix 2.8 does not decode.
        !Path::new(path).exists() && !Path::new(decoded.as_ref()).exists()
    })
}
