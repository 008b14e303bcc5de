//! GC roots, and store paths that exist only to keep others alive.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result};
use sha1::{Digest, Sha1};

use super::command::Nix;
use super::settings;
use super::store::StorePath;
use crate::util::files;

/// Adds a file that refers to the paths `kept`. It has the text of `like`, or else their names.
const ADD_FILE: &str = r#"
    with builtins;
    with fromJSON (readFile (getEnv "NIXKEEP_FILE"));
    let
      names = toString (map storePath kept);
      copy = unsafeDiscardStringContext (readFile like) + substring 0 0 names;
    in
    toFile name (if like == null then names else copy)"#;

/// Whether Nix knows `link` as a root. Nix keeps a link to it that is named by the hash of its path,
/// and deletes that when it finds `link` missing.
pub fn is_registered(link: &Path) -> bool {
    let hash = Sha1::digest(link.as_os_str().as_encoded_bytes());
    let name = nix_base32::to_nix_base32(&hash);
    let entry = settings::state_dir().join("gcroots/auto").join(name);
    entry.symlink_metadata().is_ok()
}

impl Nix {
    /// Makes `link`, `link-1`, `link-2`, … point to `paths`, and registers them as GC roots.
    /// Downloads nothing.
    pub fn add_roots(&self, link: &Path, paths: &[StorePath]) -> Result<()> {
        let mut command = self.command("build");
        command.args(["--offline", "--out-link"]).arg(link);
        command.args(paths.iter().map(StorePath::as_str));
        self.output(&mut command)?;
        Ok(())
    }

    /// A copy of `environment` that keeps everything in it alive except `dropped`.
    pub fn copy_without(
        &self,
        environment: &StorePath,
        dropped: &[StorePath],
    ) -> Result<StorePath> {
        let text = std::fs::read_to_string(environment.as_path())?;
        let named = StorePath::find_all(&text).map(|(path, _)| path);
        let mut kept: BTreeSet<StorePath> = named.collect();
        kept.retain(|path| !dropped.contains(path) && path != environment && path.exists());
        self.add_file("shell-env", Some(environment), &Vec::from_iter(kept))
    }

    /// A store file that keeps alive all of `paths` that the store has. `None` if it has none.
    pub fn bundle(&self, mut paths: Vec<StorePath>) -> Result<Option<StorePath>> {
        loop {
            paths.retain(StorePath::exists);
            if paths.is_empty() {
                return Ok(None);
            }
            let made = self.add_file("shell-sources", None, &paths);
            // A collection may take one of them at any moment.
            if made.is_ok() || paths.iter().all(StorePath::exists) {
                return made.map(Some);
            }
        }
    }

    fn add_file(
        &self,
        name: &str,
        like: Option<&StorePath>,
        kept: &[StorePath],
    ) -> Result<StorePath> {
        // As JSON, so that it stays text, and in a file, since it may be long.
        let arguments = serde_json::json!({ "name": name, "like": like, "kept": kept });
        let file = files::temporary()?;
        std::fs::write(&file, arguments.to_string())?;
        let mut command = self.command("eval");
        command.env("NIXKEEP_FILE", file.path());
        command.args(["--option", "restrict-eval", "false"]);
        command.args(["--offline", "--impure", "--raw", "--expr", ADD_FILE]);
        let text = self.output(&mut command)?;
        StorePath::holding(Path::new(&text)).context("Nix named no store path")
    }
}
