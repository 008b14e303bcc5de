//! Whose a folder is.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use crate::util;

pub fn own_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// The user who owns `path`, unless that is us or there is no such path.
pub fn other_owner(path: &Path) -> Option<u32> {
    let owner = fs::metadata(path).ok()?.uid();
    if owner == own_id() { None } else { Some(owner) }
}

fn name_of(user: u32) -> String {
    let mut command = Command::new("id");
    match util::output_of("id", command.args(["-nu", &user.to_string()])) {
        Ok(name) => format!("{name} (uid {user})"),
        Err(_) => format!("uid {user}"),
    }
}

/// Names the owner of the first of `paths` that is someone else's and that we cannot write to,
/// and says what to do about it.
pub fn explain_ownership<'a>(
    paths: impl IntoIterator<Item = &'a Path>,
) -> Option<(String, String)> {
    let mut paths = paths
        .into_iter()
        .filter(|path| !util::files::is_writable(path));
    let (path, owner) = paths.find_map(|path| Some((path, other_owner(path)?)))?;
    let path = path.display();
    let problem = format!("{path} belongs to {}", name_of(owner));
    let fix = format!("run `sudo chown -R {} '{path}'`, or remove it", own_id());
    Some((problem, fix))
}
