//! Writes the wrapper and its plan to a folder, and words the command that evaluates them.
//!
//! Paths and names reach the wrapper as JSON. The only code that is generated has nothing but numbers in it.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use serde_json::{Map, Value, json};

use super::graph::{Fetch, Graph};
use super::next::Setup;
use crate::inputs::file_names::{BESIDE_CODE, CODE, MANIFESTS};
use crate::nix::Evaluation;
use crate::nix::settings::Settings;
use crate::request::{self, Flag, Role, Target};

const WRAPPER: [(&str, &str); 8] = [
    ("decoys.nix", include_str!("wrapper/decoys.nix")),
    ("fetchers.nix", include_str!("wrapper/fetchers.nix")),
    ("flakes.nix", include_str!("wrapper/flakes.nix")),
    ("imports.nix", include_str!("wrapper/imports.nix")),
    ("memoize.nix", include_str!("wrapper/memoize.nix")),
    ("observe.nix", include_str!("wrapper/observe.nix")),
    ("use-flake.nix", include_str!("wrapper/use-flake.nix")),
    ("use-nix.nix", include_str!("wrapper/use-nix.nix")),
];

/// Goes in front of code from the `use` line, and makes it a function of the wrapper's builtins.
const TAKES_SCOPE: &str = "{ builtins, import, scopedImport, fetchGit, fetchMercurial, fetchTarball, \
    fetchTree, __exec ? null, __findFile, __filterSource, __getEnv, __getFlake, __hashFile, __path, __pathExists, \
    __readDir, __readFile, __readFileType ? null, __storePath, __toFile, ... }:\n";

const CPUS: [&str; 8] = [
    "aarch64",
    "armv6l",
    "armv7l",
    "i686",
    "loongarch64",
    "powerpc64le",
    "riscv64",
    "x86_64",
];
const KERNELS: [&str; 4] = ["darwin", "freebsd", "linux", "netbsd"];

pub struct Plan<'a> {
    pub evaluation: &'a Evaluation<'a>,
    pub folder: &'a Path,
    /// Every report begins with this.
    pub token: &'a str,
    pub setup: &'a Setup,
    /// For `use flake`.
    pub graph: Option<&'a Graph>,
}

/// Nix finds a name faster in a set than in a list.
fn as_set(names: impl IntoIterator<Item = impl Into<String>>) -> Map<String, Value> {
    let names = names.into_iter();
    names.map(|name| (name.into(), Value::Null)).collect()
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let names = entries.map(|entry| entry.file_name().into_string());
    names.flatten().collect()
}

impl Plan<'_> {
    /// Writes the files, and returns the command.
    pub fn prepare(&self) -> Result<Command> {
        let Evaluation {
            nix,
            request,
            project,
            ..
        } = self.evaluation;
        fs::create_dir_all(self.folder)?;
        for (name, code) in WRAPPER {
            fs::write(self.folder.join(name), code)?;
        }
        let mut plan = json!({
            "token": self.token,
            "attribute": request.attribute_path(),
            "decoys": {
                "project": project.root.to_string_lossy(),
                "projectNames": names_in(&project.root),
                "files": self.setup.decoys.files,
                "revision": self.setup.decoys.revision,
                "time": self.setup.decoys.time,
                "version": self.setup.decoys.version,
                "spared": self.setup.decoys.spared,
                "extensions": as_set([CODE, BESIDE_CODE].concat()),
                "manifests": as_set(MANIFESTS.iter().copied()),
            },
        });
        let mut command = nix.command("eval");
        command.current_dir(&project.dir).stdout(Stdio::null());
        match self.graph {
            Some(graph) => self.add_flake(graph, &mut plan, &mut command)?,
            None => self.add_file(&mut plan, &mut command)?,
        }
        fs::write(self.folder.join("plan.json"), plan.to_string())?;

        let flags = request.flags_for(&[Role::Transport, Role::Evaluation]);
        command.args(flags.flat_map(Flag::words));
        // Whatever has to be built or substituted is left to the real evaluation.
        command.args(["--max-jobs", "0", "--builders", "", "--no-substitute"]);
        // Some versions name a copy only among their debug lines.
        command.args(["--no-eval-cache", "--debug"]);
        Ok(command)
    }

    fn add_flake(&self, graph: &Graph, plan: &mut Value, command: &mut Command) -> Result<()> {
        let folder = request::encode_for_url(self.folder);
        command.arg(format!("path:{folder}#observed"));
        command.arg("--no-write-lock-file");

        // Nix keeps a locked input as long as its `original` is what flake.nix says, whatever that is.
        let mut inputs = String::new();
        let mut lock =
            json!({ "version": 7, "root": "root", "nodes": { "root": { "inputs": {} } } });
        for node in graph.nodes.values() {
            let name = &node.source;
            match &node.fetch {
                Fetch::WithParent => continue,
                Fetch::WorkTree(reference) => {
                    command.args(["--override-input", name, reference]);
                }
                Fetch::Locked(locked) => {
                    let original = json!({ "type": "path", "path": format!("/{name}") });
                    lock["nodes"][name] =
                        json!({ "flake": false, "original": original, "locked": locked });
                    lock["nodes"]["root"]["inputs"][name] = json!(name);
                }
            }
            inputs += &format!("{name} = {{ url = \"path:/{name}\"; flake = false; }};\n");
        }
        let outputs = "outputs = sources: import ./use-flake.nix sources;";
        let flake = format!("{{ inputs = {{\n{inputs}}};\n{outputs} }}\n");
        fs::write(self.folder.join("flake.nix"), flake)?;
        fs::write(self.folder.join("flake.lock"), lock.to_string())?;

        plan["flake"] = json!({
            "graph": graph,
            "hidesLockFile": self.setup.hides_lock_file,
            "isAbsolute": self.evaluation.request.attribute_text().starts_with('.'),
            "systems": as_set(self.systems()),
        });
        Ok(())
    }

    /// The systems that Nix may be evaluating for.
    fn systems(&self) -> Vec<String> {
        let mut systems = vec![];
        for cpu in CPUS {
            systems.extend(KERNELS.map(|kernel| format!("{cpu}-{kernel}")));
        }
        let settings = Settings::read();
        for name in ["system", "eval-system"] {
            systems.extend(self.evaluation.request.setting(name).map(String::from));
            systems.extend(settings.values.get(name).cloned());
        }
        systems
    }

    fn add_file(&self, plan: &mut Value, command: &mut Command) -> Result<()> {
        let Evaluation {
            request, project, ..
        } = self.evaluation;
        command.arg("--file").arg(self.folder.join("use-nix.nix"));
        command.args(["observed", "--impure", "--arg", "inNixShell", "true"]);
        command.env("IN_NIX_SHELL", "impure");

        let mut code_arguments = vec![];
        for flag in request.flags_for(&[Role::Argument, Role::Lock]) {
            if let Some(name) = flag.values.first() {
                code_arguments.retain(|earlier| *earlier != name);
            }
            match (flag.name.as_str(), flag.values.as_slice()) {
                ("--arg", [name, code]) => {
                    command.args(["--arg", name, &format!("{TAKES_SCOPE}{code}")]);
                    code_arguments.push(name);
                }
                _ => {
                    command.args(flag.words());
                }
            }
        }
        plan["code"] = json!(code_arguments);

        plan["target"] = match &request.target {
            Target::File(url) if request::is_url(url) => json!({ "url": url }),
            Target::File(name) if name.starts_with('<') => {
                json!({ "search": name.trim_matches(['<', '>']) })
            }
            Target::Expression(code) => {
                command.args(["--arg", self.token, &format!("{TAKES_SCOPE}{code}")]);
                json!({ "expression": true })
            }
            _ => json!({ "file": project.entry().context("no entry file")?.to_string_lossy() }),
        };
        Ok(())
    }
}
