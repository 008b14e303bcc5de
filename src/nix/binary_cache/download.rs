//! Gets store paths from substituters.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::nix::transfer::{Patience, Transfer};
use crate::nix::{Nix, Progress, StorePath, settings};
use crate::request::{Request, Role, encode_for_url};
use crate::util::paths;

/// Some of Nix's settings, as Nix itself states them.
pub struct Configuration {
    /// The URL of this machine's store.
    pub store: String,
    pub substituters: Vec<String>,
}

impl Configuration {
    /// Whether downloads may be the work of a daemon, which has settings and credentials of its own.
    pub fn has_daemon(&self) -> bool {
        match self.store.as_str() {
            "auto" => settings::state_dir().join("daemon-socket/socket").exists(),
            store => store.starts_with("daemon") || store.starts_with("unix:"),
        }
    }
}

/// The flags of `request` that say how to reach the substituters, as `nix-store` takes them.
fn transport_flags(request: Option<&Request>) -> Vec<&str> {
    let mut words = vec![];
    for flag in request
        .iter()
        .flat_map(|it| it.flags_for(&[Role::Transport]))
    {
        if matches!(flag.name.as_str(), "--offline" | "--no-substitute") {
            words.extend(["--option", "substitute", "false"]);
        } else if !flag.values.is_empty() {
            words.extend(flag.words());
        }
    }
    words
}

/// Whom a download asks, whom it trusts, and where it puts what it gets.
pub struct Route {
    arguments: Vec<OsString>,
    /// The folder of a store that stands in for this machine's.
    aside: Option<PathBuf>,
}

impl Route {
    fn new(request: Option<&Request>) -> Self {
        let route = Self {
            arguments: vec![],
            aside: None,
        };
        // One substituter that is down must not hide the others.
        let mut route = route
            .set("fallback", "true")
            .set("connect-timeout", "2")
            .set("download-attempts", "1");
        let flags = transport_flags(request);
        route.arguments.extend(flags.iter().map(OsString::from));
        route.set("max-jobs", "0")
    }

    /// Into this machine's store, with `root` as a GC root.
    pub fn to_store(root: &Path, request: Option<&Request>) -> Self {
        // Nix would remember for an hour that a path was absent.
        let mut route = Self::new(request).set("narinfo-cache-negative-ttl", "0");
        route.arguments.extend(["--add-root".into(), root.into()]);
        route
    }

    /// Into a throw-away store in the empty folder `dir`. No daemon takes part, and Nix remembers
    /// nothing from before, so this gives what a substituter has now.
    pub fn aside(dir: &Path, request: Option<&Request>) -> Self {
        let dir = paths::physical(dir);
        let store = format!("local?root={0}&real={0}/store", encode_for_url(&dir));
        let mut route = Self::new(request)
            .set("store", &store)
            .set("build-users-group", "")
            .set("fsync-metadata", "false")
            .set("gc-reserved-space", "0")
            .set("min-free", "0");
        route.aside = Some(dir);
        route
    }

    fn set(mut self, setting: &str, value: &str) -> Self {
        let words = ["--option", setting, value];
        self.arguments.extend(words.map(OsString::from));
        self
    }

    /// Asks only these substituters. A daemon lets any user choose among its own.
    pub fn asking(self, substituters: &[String]) -> Self {
        let urls = substituters.iter().map(|url| url.replace(' ', "%20"));
        self.set("substituters", &Vec::from_iter(urls).join(" "))
    }

    /// Sees the store at `url` as a machine would that trusts only `public_key`. With no key, it takes anything.
    pub fn reading(self, url: &str, public_key: Option<&str>) -> Self {
        self.asking(&[url.into()])
            .set("substitute", "true")
            .set("require-sigs", &public_key.is_some().to_string())
            .set("trusted-public-keys", public_key.unwrap_or_default())
            .set("secret-key-files", "")
            .set("connect-timeout", "30")
            .set("download-attempts", "3")
    }

    /// Nix remembers for 30 days how a substituter has described a path. This asks again, which is slower.
    pub fn afresh(self) -> Self {
        self.set("narinfo-cache-positive-ttl", "0")
    }

    pub fn is_aside(&self) -> bool {
        self.aside.is_some()
    }

    /// Where `path` is after a download.
    pub fn location(&self, path: &StorePath) -> PathBuf {
        match &self.aside {
            Some(dir) => dir.join("store").join(path.base_name()),
            None => path.as_path().into(),
        }
    }

    fn command(&self, nix: &Nix, paths: &[StorePath]) -> Result<Command> {
        let mut command = nix.store_command()?;
        command.arg("--realise").args(&self.arguments);
        command.args(paths.iter().map(StorePath::as_str));
        if let Some(dir) = &self.aside {
            command.env("XDG_CACHE_HOME", dir.join("cache"));
            command.env_remove("NIX_CACHE_HOME");
        }
        Ok(command)
    }
}

impl Nix {
    /// The settings that a download for `request` has.
    pub fn configuration(&self, request: Option<&Request>) -> Result<Configuration> {
        // Newer versions call this `config show`, but only the old name works in all.
        let mut command = self.command("show-config");
        command.args(transport_flags(request));
        let text = self.output(&mut command)?;
        let words = |start: &str| {
            let value = text.lines().find_map(|line| line.strip_prefix(start));
            value.unwrap_or_default().split_whitespace()
        };
        Ok(Configuration {
            store: words("store = ").last().unwrap_or("auto").into(),
            substituters: words("substituters = ").map(String::from).collect(),
        })
    }

    /// Gets `paths` and all that they refer to.
    pub fn substitute(
        &self,
        paths: &[StorePath],
        route: &Route,
        progress: Option<&mut Progress>,
        patience: Patience,
    ) -> Result<Transfer> {
        Transfer::run(route.command(self, paths)?, progress, patience)
    }

    /// Tries to get `path` by all of `routes` at once.
    pub fn substitute_by_each<'a>(
        &self,
        path: &StorePath,
        routes: impl Iterator<Item = &'a Route>,
        patience: Patience,
    ) -> Result<Vec<Transfer>> {
        let commands = routes.map(|route| route.command(self, std::slice::from_ref(path)));
        Transfer::run_side_by_side(commands.collect::<Result<_>>()?, patience)
    }

    /// Reads `paths` from the store at `url` and hands them to this machine's, which checks their
    /// signatures. What a daemon remembers of that store plays no part.
    pub fn copy_from(
        &self,
        url: &str,
        paths: &[StorePath],
        request: Option<&Request>,
        progress: &mut Progress,
        patience: Patience,
    ) -> Result<Transfer> {
        let mut command = self.command("copy");
        command.args(transport_flags(request));
        command.args(["--refresh", "--no-substitute", "--from", url]);
        command.args(paths.iter().map(StorePath::as_str));
        Transfer::run(command, Some(progress), patience)
    }
}
