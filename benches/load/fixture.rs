//! Projects with a shell as big as a real one, and the direnv libraries that compete to load it.

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};

use crate::sandbox::{NIXKEEP, REPOSITORY, Sandbox};

const FUNCTIONS: usize = 120;
/// With these, the functions come to 65 KB.
const BLOCKS_PER_FUNCTION: usize = 3;
/// Exported, and as many that are not. Like CC and strictDeps, they are short.
const VARIABLES: usize = 50;

pub struct Contender {
    pub name: String,
    /// Whether it says "Renewed cache" on a miss, and only then.
    pub caches: bool,
    config: PathBuf,
}

pub struct Fixture {
    user: Sandbox,
    projects: Cell<usize>,
}

fn large_setup() -> String {
    let block = |number: usize| {
        format!(
            "  if [[ -n \"${{flag{number}:-}}\" && -d \"$1/lib\" ]]; then\n    for item in \"$@\"; do\n      \
             addToSearchPath LIST_{number} \"${{item%/}}/share\" || return;\n    done;\n  fi\n"
        )
    };
    let body: String = (0..BLOCKS_PER_FUNCTION).map(block).collect();
    let functions = (0..FUNCTIONS).map(|number| format!("phase{number}() {{\n{body}}}\n"));
    let variables = (0..VARIABLES)
        .map(|number| format!("export TOOL_{number}=tool{number}\nplain{number}=1\n"));
    let arrays = (0..20).map(|number| format!("hooks{number}=(phase1 phase2)\n"));
    functions.chain(variables).chain(arrays).collect()
}

impl Fixture {
    pub fn new() -> Self {
        let user = Sandbox::new().with("NIX_CONFIG", "experimental-features = nix-command flakes");
        // The wrapper that counts calls would slow each one down.
        fs::remove_file(user.root.join("bin/nix")).unwrap();
        user.write(
            "../nixpkgs/stdenv/setup",
            user.read("../nixpkgs/stdenv/setup") + &large_setup(),
        );
        Self {
            user,
            projects: Cell::new(0),
        }
    }

    pub fn versions(&self) -> String {
        self.user
            .sh("echo \"$(nix --version), direnv $(direnv version), bash $BASH_VERSION\"")
            .ok()
    }

    pub fn contenders(&self, peers: &[PathBuf]) -> Vec<Contender> {
        let read = |file: &Path| {
            fs::read_to_string(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()))
        };
        let own = [
            (
                "floor".into(),
                "use_flake() { :; }; use_nix() { :; }".into(),
                false,
            ),
            (
                "nixkeep".into(),
                read(&Path::new(REPOSITORY).join("direnvrc")),
                true,
            ),
            ("built-in".into(), String::new(), false),
        ];
        let name = |file: &Path| {
            file.canonicalize()
                .ok()?
                .parent()?
                .file_name()?
                .to_str()
                .map(String::from)
        };
        let peers = peers.iter().map(|file| {
            (
                name(file).unwrap_or("peer".into()),
                read(file),
                read(file).contains("Renewed cache"),
            )
        });
        let contender = |(number, (name, library, caches)): (usize, (String, String, bool))| {
            let config = self.user.root.join(format!("config-{number}"));
            // nix-direnv roots only inputs under /nix/store, and would skip that work here.
            let library = library.replace(
                "/nix/store/",
                &format!("{}/", self.user.env["NIX_STORE_DIR"]),
            );
            self.user.write(config.join("lib/library.sh"), library);
            Contender {
                name,
                caches,
                config,
            }
        };
        own.into_iter()
            .chain(peers)
            .enumerate()
            .map(contender)
            .collect()
    }

    /// A git repository whose shell uses each of its flake inputs.
    pub fn project(
        &self,
        contender: &Contender,
        kind: &str,
        inputs: usize,
        attrs: &str,
    ) -> Sandbox {
        let project = self.user.cd(format!(
            "p{}",
            self.projects.replace(self.projects.get() + 1)
        ));
        let project = project.with("DIRENV_CONFIG", contender.config.to_str().unwrap());
        let attrs = format!(
            r#"packages = [ pkgs.hello pkgs.jq ]; shellHook = "export HOOK_RAN=1"; {attrs}"#
        );
        if kind == "nix" {
            project.shell_nix(&attrs);
        } else {
            let input = |number: usize| {
                project.write(
                    format!("../../input{number}/flake.nix"),
                    format!("{{ outputs = _: {{ v = {number}; }}; }}"),
                );
                format!(
                    "inputs.i{number}.url = \"path:{}/input{number}\";\n",
                    project.root.display()
                )
            };
            let uses: String = (1..inputs)
                .map(|number| format!("inputs.i{number}.v "))
                .collect();
            project.flake_with_inputs(
                &(1..inputs).map(input).collect::<String>(),
                &format!("USED = [ {uses}]; {attrs}"),
            );
            project.commit().sh("nix flake lock").ok();
        }
        project
            .write(".gitignore", ".direnv\n")
            .envrc(&format!("use {kind}"))
            .commit();
        project
    }
}

pub fn fill(project: &Sandbox, dir: &str, files: usize) {
    for number in 0..files {
        project.write(
            format!("{dir}/folder-{}/file-{number}.txt", number / 100),
            "text",
        );
    }
}

/// The most that the binary has in memory during a hit, by GNU time.
pub fn peak_memory(project: &Sandbox) -> String {
    let (wrapper, file) = (project.root.join("measured"), project.root.join("memory"));
    project.script(
        &wrapper,
        format!(
            "exec /usr/bin/time -f %M -a -o '{}' '{NIXKEEP}' \"$@\"",
            file.display()
        ),
    );
    project
        .write(&file, "")
        .with("NIXKEEP_BIN", wrapper.to_str().unwrap())
        .load();
    let kilobytes = project
        .read(file)
        .lines()
        .filter_map(|line| line.parse::<f64>().ok())
        .reduce(f64::max);
    kilobytes.map_or(
        "not measured, for want of GNU time in /usr/bin".into(),
        |size| format!("{:.1} MB", size * 1024.0 / 1e6),
    )
}
