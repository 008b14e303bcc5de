//! What Nix says while it reaches a store, or copies paths between stores. Each text is without colours.

/// The URL in a line of `nix store ping`.
pub fn store_url(message: &str) -> Option<&str> {
    message.strip_prefix("Store URL: ")
}

/// What a complaint of Nix's may be about.
#[derive(Clone, Copy)]
pub enum Trouble {
    /// Nix has refused a path for want of a trusted signature.
    NoSignature,
    /// A store has answered with something that Nix cannot read.
    Damage,
    /// A store could not be asked.
    Unreachable,
    /// A daemon has left out a substituter that only the user's own settings name.
    IgnoredSubstituter,
    /// A daemon has left out the keys that the user's own settings name.
    IgnoredKeys,
}

impl Trouble {
    pub fn is_in(self, complaint: &str) -> bool {
        let has = |phrase: &str| complaint.contains(phrase);
        let has_any = |phrases: &[&str]| phrases.iter().any(|phrase| has(phrase));
        match self {
            Self::NoSignature => {
                has("not signed by") || has("lacks a signature") || has("lacks a valid signature")
            }
            Self::Damage => has("corrupt") || has("NAR info") || has("hash mismatch"),
            Self::Unreachable => has_any(&[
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
            ]),
            Self::IgnoredSubstituter => has("ignoring untrusted substituter"),
            Self::IgnoredKeys => {
                has("ignoring the") && has("trusted-public-keys'") && has("restricted setting")
            }
        }
    }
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
