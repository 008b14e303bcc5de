//! Finds Nix, and words the commands that it gets.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use super::StorePath;
use crate::request::{FlakeRef, Request, Site, Target};
use crate::util::{self, paths};

pub struct Nix(PathBuf);

impl Nix {
    pub fn find() -> Result<Self> {
        let fallbacks = ["NIX_DIRENV_FALLBACK_NIX", "_nixkeep_installed_nix"].map(util::variable);
        let mut names = std::iter::once("nix".into()).chain(fallbacks.into_iter().flatten());
        names
            .find_map(|name| util::find_program(&name))
            .map(Self)
            .context(
                "cannot find Nix: install it (https://nixos.org/download) and put `nix` on PATH, \
             or set NIX_DIRENV_FALLBACK_NIX to the nix binary",
            )
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    fn command(&self, subcommand: &str) -> Command {
        let mut command = Command::new(&self.0);
        command.args([
            subcommand,
            "--extra-experimental-features",
            "nix-command flakes",
        ]);
        command.stdin(Stdio::null());
        command
    }

    fn output(&self, command: &mut Command) -> Result<String> {
        util::output_of(self.0.display(), command)
    }

    /// As Nix prints it, and as major and minor.
    pub fn version(&self) -> Result<(String, (u32, u32))> {
        let text = self.output(Command::new(&self.0).arg("--version"))?;
        let first_line = text.lines().next().unwrap_or_default();
        let number = first_line
            .rsplit(' ')
            .next()
            .and_then(util::major_and_minor);
        Ok((
            first_line.into(),
            number.with_context(|| format!("no version in {first_line:?}"))?,
        ))
    }

    pub(super) fn print_dev_env(&self, request: &Request, site: &Site, refresh: bool) -> Command {
        let mut command = self.command("print-dev-env");
        command.current_dir(&site.cwd);
        match &request.target {
            Target::Flake(reference) => command.arg(self.spell(reference, site).text()),
            Target::File(file) => command
                .arg("--file")
                .arg(site.entry.clone().map_or(OsString::from(file), Into::into)),
            Target::Expression(code) => command.args(["--expr", code]),
        };
        if request.kind() == "nix" {
            command
                .env("IN_NIX_SHELL", "impure")
                .args(["--impure", "--arg", "inNixShell", "true"]);
        }
        command.args(&request.attribute).args(&request.flags);
        if refresh {
            command.arg("--refresh");
        }
        // Nix's evaluation cache would skip the evaluation, and with it the log that names the inputs.
        command.args([
            "--no-eval-cache",
            "--no-warn-dirty",
            "--log-format",
            "internal-json",
            "--debug",
        ]);
        command
    }

    /// Rewords the references that Nix would refuse although their meaning is clear.
    fn spell(&self, reference: &FlakeRef, site: &Site) -> FlakeRef {
        let mut spelled = reference.clone();
        let Some(flake) = &site.flake else {
            return spelled;
        };
        let from_here = |dir: &Path| Path::new(".").join(paths::relative(&site.cwd, dir));
        let from_here = |dir: &Path| {
            from_here(dir)
                .to_string_lossy()
                .trim_end_matches('/')
                .to_owned()
        };
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"/-._+".contains(byte);
        let has_dir = reference.parameter("dir").is_some();
        let scheme = if flake.git { "git+file" } else { "path" };

        // Nix wants a flake.nix at the top even when `?dir=` names another.
        if has_dir && reference.is_path() {
            spelled.query.retain(|pair| !pair.starts_with("dir="));
            spelled.location = from_here(&flake.dir);
        }
        // Before 2.19, Nix cannot put a space or an umlaut in a URL, but a relative one is let through.
        if !flake
            .root
            .as_os_str()
            .as_encoded_bytes()
            .iter()
            .all(is_plain)
            && self.version().is_ok_and(|(_, version)| version < (2, 19))
        {
            spelled.query.retain(|pair| !pair.starts_with("dir="));
            spelled.location = format!(
                "{scheme}:{}",
                from_here(if flake.git { &flake.root } else { &flake.dir })
            );
            if flake.git && flake.dir != flake.root {
                spelled.query.push(format!(
                    "dir={}",
                    paths::relative(&flake.root, &flake.dir).display()
                ));
            }
        }
        spelled
    }

    /// Makes `link`, `link-1`, `link-2`, … point to `paths`, and registers them as GC roots.
    /// Downloads nothing.
    pub fn add_roots(&self, link: &Path, paths: &[StorePath]) -> Result<()> {
        let mut command = self.command("build");
        command
            .args(["--offline", "--out-link"])
            .arg(link)
            .args(paths.iter().map(StorePath::as_str));
        self.output(&mut command).map(drop)
    }

    /// A copy of `environment` that keeps everything in it alive except `dropped`.
    pub fn copy_without(
        &self,
        environment: &StorePath,
        dropped: &[StorePath],
    ) -> Result<StorePath> {
        let text = std::fs::read_to_string(environment.as_path())?;
        let named = StorePath::find_all(&text).map(|(path, _)| path);
        let kept: BTreeSet<StorePath> = named
            .filter(|path| !dropped.contains(path) && path != environment && path.exists())
            .collect();
        self.add_file("shell-env", Some(environment), &Vec::from_iter(kept))
    }

    /// A store path that keeps all of `paths` alive, so that one root does for them.
    pub fn bundle(&self, paths: &[StorePath]) -> Result<StorePath> {
        self.add_file("shell-sources", None, paths)
    }

    /// Adds a file that refers to `kept`, and has the text of `like` or else their names.
    fn add_file(
        &self,
        name: &str,
        like: Option<&StorePath>,
        kept: &[StorePath],
    ) -> Result<StorePath> {
        let code = r#"with builtins; with fromJSON (readFile (getEnv "NIXKEEP_FILE"));
            let names = toString (map storePath kept); in toFile name
            (if like == null then names else unsafeDiscardStringContext (readFile like) + substring 0 0 names)"#;
        // As JSON, so that it stays text, and in a file, since it may be long.
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(
            &file,
            serde_json::json!({ "name": name, "like": like, "kept": kept }).to_string(),
        )?;
        let mut command = self.command("eval");
        command.env("NIXKEEP_FILE", file.path()).args([
            "--offline",
            "--impure",
            "--raw",
            "--expr",
            code,
        ]);
        Ok(StorePath::split(&self.output(&mut command)?)
            .context("Nix named no store path")?
            .0)
    }

    /// The bytes that `paths` and all that they refer to take up.
    pub fn closure_size(&self, paths: impl IntoIterator<Item = StorePath>) -> Result<u64> {
        let paths = BTreeSet::from_iter(paths);
        if paths.is_empty() {
            return Ok(0);
        }
        let mut command = self.command("path-info");
        command
            .args(["--offline", "--recursive", "--size"])
            .args(paths.iter().map(StorePath::as_str));
        let size = |line: &str| line.split_whitespace().last()?.parse::<u64>().ok();
        Ok(self.output(&mut command)?.lines().filter_map(size).sum())
    }
}
