//! What can make Nix fail for one caller and not for another, although the inputs are the same.
//!
//! A sandbox is the usual case: it hides the daemon, the network or the user's files.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use crate::nix::{self, Nix, settings};
use crate::user;
use crate::util::{self, Digest, files};

/// Parts of the names of the variables that say how Nix reaches its store and the network.
const TELLING_NAMES: [&str; 8] = [
    "NIX_", "PROXY", "SSH_AUTH", "GIT_SSH", "SSL_", "AWS_", "HOME", "NETRC",
];
/// How the system says that a process was kept from something.
const REFUSALS: [&str; 7] = [
    "connect",
    "denied",
    "download",
    "not permitted",
    "read-only",
    "resolve",
    "unreachable",
];

/// A hash that two callers share if both would meet the errors `problems`.
pub fn digest(problems: &str) -> Digest {
    let problems = problems.to_lowercase();
    // Not every sandbox can be seen from inside, but each brings variables of its own.
    let was_refused = REFUSALS.iter().any(|text| problems.contains(text));
    let mut parts = vec![];
    for (name, value) in std::env::vars_os() {
        let name = name.to_string_lossy().to_uppercase();
        if is_per_load(&name) {
            continue;
        }
        if TELLING_NAMES.iter().any(|part| name.contains(part)) {
            parts.push([name.into_bytes(), value.into_vec()].join(&b'='));
        } else if was_refused {
            parts.push(name.into_bytes());
        }
    }
    parts.sort();
    let nix = Nix::find().map(|nix| OsString::from(nix.path()));
    parts.push(nix.unwrap_or_default().into_vec());
    parts.push(format!("{} {:?}", user::own_id(), abilities()).into_bytes());
    Digest::of(parts)
}

/// Whether direnv, bash or nixkeep sets this variable, in some loads and not in others.
fn is_per_load(name: &str) -> bool {
    let prefixes = ["_", "DIRENV_", "NIX_DIRENV_", "NIXKEEP_", "OLDPWD"];
    prefixes.iter().any(|prefix| name.starts_with(prefix))
}

fn abilities() -> Vec<bool> {
    let read = |file| std::fs::read_to_string(file).unwrap_or_default();
    let usual_socket = settings::state_dir().join("daemon-socket/socket");
    let socket = util::variable("NIX_REMOTE")
        .and_then(|remote| remote.strip_prefix("unix://").map(PathBuf::from))
        .or_else(|| user::path_variable("NIX_DAEMON_SOCKET_PATH"));
    let mut abilities = vec![
        UnixStream::connect(socket.unwrap_or(usual_socket)).is_ok(),
        // The first line is a heading.
        read("/proc/net/route").lines().count() > 1,
        read("/proc/self/status").contains("Seccomp:\t0"),
    ];
    let folders = [
        nix::store_dir().into(),
        settings::state_dir(),
        user::cache_home().unwrap_or_default(),
        std::env::temp_dir(),
    ];
    // Nix makes those that are missing.
    for folder in folders {
        let existing = folder.ancestors().find(|it| it.exists());
        abilities.push(existing.is_some_and(files::is_writable));
    }
    abilities
}
