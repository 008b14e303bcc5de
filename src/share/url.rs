//! The URLs of stores.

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

/// Whether `url` is of a binary cache that nothing will sign for.
pub fn is_unsigned_cache(url: &str) -> bool {
    let is_cache = ["file:", "http:", "https:", "s3:"]
        .iter()
        .any(|it| url.starts_with(it));
    is_cache && !url.contains("secret-key")
}

/// Whether `url` is of a local binary cache that does not exist yet. Nix would create it, only to read it.
pub fn is_missing_folder(url: &str) -> bool {
    let location = url.split('?').next().unwrap_or(url);
    location
        .strip_prefix("file://")
        .is_some_and(|path| !std::path::Path::new(path).exists())
}
