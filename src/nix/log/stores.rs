//! What Nix says while it reaches a store, or copies paths between stores. Each text is without colours.

fn has_any(text: &str, phrases: &[&str]) -> bool {
    phrases.iter().any(|phrase| text.contains(phrase))
}

/// The URL in a line of `nix store ping`.
pub fn store_url(message: &str) -> Option<&str> {
    message.strip_prefix("Store URL: ")
}

/// Whether Nix has refused a path for want of a trusted signature.
pub fn says_signature_is_lacking(complaint: &str) -> bool {
    has_any(
        complaint,
        &[
            "not signed by",
            "lacks a signature",
            "lacks a valid signature",
        ],
    )
}

/// Whether a store has answered with something that Nix cannot read.
pub fn says_answer_is_damaged(complaint: &str) -> bool {
    has_any(complaint, &["corrupt", "NAR info", "hash mismatch"])
}

/// Whether a store could not be asked.
pub fn says_store_is_unreachable(complaint: &str) -> bool {
    let phrases = [
        "unable to download",
        "does not appear to be a binary cache",
        "cannot connect",
        "is disabled",
        "cannot open connection",
        "failed to start SSH",
        "how to open Nix store",
        "is for Nix stores with prefix",
        "AWS error",
        "Permission denied",
    ];
    has_any(complaint, &phrases)
}

/// Whether a daemon has left out a substituter that only the user's own settings name.
pub fn says_substituter_is_ignored(complaint: &str) -> bool {
    complaint.contains("ignoring untrusted substituter")
}

/// Whether a daemon has left out the keys that the user's own settings name.
pub fn says_keys_are_ignored(complaint: &str) -> bool {
    complaint.contains("ignoring the")
        && complaint.contains("trusted-public-keys'")
        && complaint.contains("restricted setting")
}

/// The store that a copy is from, in the words "copying path 'PATH' from 'STORE'".
pub fn source_of_copy(activity: &str) -> Option<String> {
    let (_, rest) = activity.split_once("' from '")?;
    Some(rest.split('\'').next()?.into())
}

/// Whether an activity copies a path away from here, as to a remote builder.
pub fn is_upload(activity: &str) -> bool {
    let is_copy = activity.starts_with("copying path") && !activity.contains(" from ");
    is_copy || activity.starts_with("uploading")
}

/// Whether a download only asks a substituter what it has. Nix does so before every build.
pub fn is_lookup(url: &str) -> bool {
    let endings = [".narinfo", ".doi", "/nix-cache-info"];
    endings.iter().any(|ending| url.ends_with(ending))
}
