//! A throw-away user: a home, a Nix store, a project, and a `nix` that logs each call to the real one.

mod project;
mod team;
mod terminal;
mod tmux;

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub use project::Project;
pub use team::Team;
pub use terminal::{Load, Terminal};
pub use tmux::Tmux;

pub const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");
/// Nix with its new commands on, which the sandbox's own configuration leaves off.
pub const NIX: &str = "nix --extra-experimental-features 'nix-command flakes'";
pub const NIXKEEP: &str = env!("CARGO_BIN_EXE_nixkeep");

pub fn system() -> String {
    format!(
        "{}-{}",
        std::env::consts::ARCH,
        std::env::consts::OS.replace("macos", "darwin")
    )
}

/// A program on the caller's PATH. A test that lacks one fails; it never passes silently.
pub fn which(program: &str) -> PathBuf {
    std::env::split_paths(&std::env::var_os("PATH").unwrap())
        .map(|dir| dir.join(program))
        .find(|path| path.is_file())
        .unwrap_or_else(|| panic!("this test needs `{program}` on PATH: run scripts/test"))
}

/// Waits for something that another process does. The deadline only ends a hung test.
#[track_caller]
pub fn eventually(what: &str, mut done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !done() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Keeps the descriptors of whatever started the tests from their commands, which would then differ by machine.
fn hide_inherited_descriptors() {
    let entries = fs::read_dir("/dev/fd").unwrap();
    let numbers = entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    for descriptor in numbers.filter(|&number| number > 2) {
        // SAFETY: this only sets a flag, which all that Rust opens has already.
        unsafe { libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC) };
    }
}

/// How a command ended.
#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn fails_with(self, text: &str) -> Self {
        assert_ne!(self.code, Some(0), "{self:?}");
        assert!(self.stderr.contains(text), "expected {text:?} in {self:?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in {self:?}"))
    }

    /// Standard output without its last newline, of a command that must succeed.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}\n{}", self.stdout, self.stderr);
        self.stdout
            .strip_suffix('\n')
            .unwrap_or(&self.stdout)
            .to_owned()
    }
}

/// Clones share everything but the folder and the variables that they run in.
#[derive(Clone)]
pub struct Sandbox {
    _guard: std::sync::Arc<Cleanup>,
    pub root: PathBuf,
    /// The project. Relative paths and commands start here.
    pub dir: PathBuf,
    pub env: BTreeMap<String, String>,
}

struct Cleanup(tempfile::TempDir);

impl Drop for Cleanup {
    fn drop(&mut self) {
        // Store paths are read-only.
        Command::new("chmod")
            .args(["-R", "u+w"])
            .arg(self.0.path())
            .output()
            .ok();
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self::named("project")
    }

    pub fn named(project: &str) -> Self {
        hide_inherited_descriptors();
        let temp = tempfile::Builder::new()
            .prefix("nixkeep-test-")
            .tempdir()
            .unwrap();
        let root = temp.path().canonicalize().unwrap();
        let at = |name: &str| root.join(name).to_str().unwrap().to_owned();
        let env = [
            (
                "PATH",
                format!("{}:{}", at("bin"), std::env::var("PATH").unwrap()),
            ),
            ("ROOT", root.to_str().unwrap().into()),
            // direnv 2.32 expands variables in the path of an .envrc, and some tests have `$dir` in theirs.
            ("dir", "$dir".into()),
            ("HOME", at("home")),
            ("TMPDIR", at("tmp")),
            ("_NIXKEEP_SPARE_PARENT", at("tmp")),
            ("LANG", "C.UTF-8".into()),
            ("NIX_STORE_DIR", at("store")),
            ("NIX_STATE_DIR", at("nix/state")),
            ("NIX_LOG_DIR", at("nix/log")),
            ("NIX_CONF_DIR", at("nix/conf")),
            ("NIX_REMOTE", "local".into()),
            ("NIX_PATH", format!("nixpkgs={}", at("nixpkgs"))),
            ("GIT_CONFIG_NOSYSTEM", "1".into()),
        ];
        let sandbox = Self {
            _guard: Cleanup(temp).into(),
            dir: root.join(project),
            env: env
                .into_iter()
                .map(|(name, value)| (name.to_owned(), value))
                .collect(),
            root,
        };
        sandbox.furnish();
        sandbox
    }

    fn furnish(&self) {
        let root = self.root.display();
        for dir in [&self.dir, &self.root.join("tmp")] {
            fs::create_dir_all(dir).unwrap();
        }
        self.write(
            self.root.join("nix/registry.json"),
            r#"{"version":2,"flakes":[]}"#,
        );
        // Without `flakes`, Nix would ignore the empty registry and go to the network for its own.
        self.write(
            self.root.join("nix/conf/nix.conf"),
            format!(
                "sandbox = false\nbuild-users-group =\nsubstituters =\nfsync-metadata = false\n\
                 gc-reserved-space = 0\nexperimental-features = flakes\n\
                 flake-registry = {root}/nix/registry.json\n"
            ),
        );
        self.write(
            self.home(".gitconfig"),
            "[user]\nname = test\nemail = test@example.invalid\n[init]\ndefaultBranch = main\n\
             [protocol \"file\"]\nallow = always\n",
        );
        self.write(
            self.home(".config/direnv/lib/nixkeep.sh"),
            fs::read(Path::new(REPOSITORY).join("direnvrc")).unwrap(),
        );
        self.write(self.root.join("nix/calls"), "");
        self.script(
            self.root.join("bin/nix"),
            format!(
                "echo \"$*\" | tr '\\n' ' ' | sed 's/$/\\n/' >>{root}/nix/calls\n\
                 real() {{ {real} \"$@\"; }}\n\
                 case \" $* \" in *' print-dev-env '*) [ ! -e {root}/nix/around ] || . {root}/nix/around ;; esac\n\
                 exec {real} \"$@\"",
                real = which("nix").display()
            ),
        );
        std::os::unix::fs::symlink(NIXKEEP, self.root.join("bin/nixkeep")).unwrap();
        which("direnv");
        self.sh(&format!(
            "cp -R '{REPOSITORY}/examples/nixpkgs' {root}/nixpkgs"
        ))
        .ok();
    }

    /// The same user in another folder.
    pub fn cd(&self, dir: impl AsRef<Path>) -> Self {
        let dir = self.dir.join(dir);
        fs::create_dir_all(&dir).unwrap();
        Self {
            dir: dir.canonicalize().unwrap(),
            ..self.clone()
        }
    }

    /// The same user with one more variable.
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut other = self.clone();
        other.env.insert(name.into(), value.into());
        other
    }

    pub fn home(&self, path: &str) -> PathBuf {
        self.root.join("home").join(path)
    }

    /// Writes a file in place, and the folders above it.
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> &Self {
        let path = self.dir.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    /// Writes an executable bash script. A child writes it: a file that this process had open for
    /// writing may still be open in another test's fork, and so be "busy" when run.
    pub fn script(&self, path: impl AsRef<Path>, body: impl AsRef<str>) -> &Self {
        let path = self.dir.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        let write = "printf '#!/bin/bash\\n%s\\n' \"$1\" >\"$0\"";
        Run::of(
            Command::new("sh")
                .args(["-c", write])
                .arg(&path)
                .arg(body.as_ref()),
        )
        .ok();
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
        self
    }

    pub fn read(&self, path: impl AsRef<Path>) -> String {
        fs::read_to_string(self.dir.join(path)).unwrap()
    }

    /// Writes `.envrc` and allows it.
    pub fn envrc(&self, text: &str) -> &Self {
        self.write(".envrc", format!("{text}\n"));
        self.sh("direnv allow").ok();
        self
    }

    /// Writes a `shell.nix` whose `mkShell` has these attributes. They can use `pkgs`.
    pub fn shell_nix(&self, attrs: &str) -> &Self {
        self.write(
            "shell.nix",
            format!("let pkgs = import <nixpkgs> {{ }}; in\npkgs.mkShell {{ {attrs} }}\n"),
        )
    }

    /// Writes a `flake.nix` whose `mkShell` has these attributes. They can use `pkgs` and `self`.
    pub fn flake_nix(&self, attrs: &str) -> &Self {
        self.flake_with_inputs("", attrs)
    }

    /// Writes a `flake.nix` with more inputs than nixpkgs. The attributes reach them as `inputs.NAME`.
    pub fn flake_with_inputs(&self, inputs: &str, attrs: &str) -> &Self {
        let (root, system) = (self.root.display(), system());
        self.write(
            "flake.nix",
            format!(
                "{{\n  inputs.nixpkgs.url = \"path:{root}/nixpkgs\";\n  {inputs}\n  \
                 outputs = inputs@{{ self, nixpkgs, ... }}:\n    \
                 let pkgs = nixpkgs.legacyPackages.{system}; in\n    \
                 {{ devShells.{system}.default = pkgs.mkShell {{ {attrs} }}; }};\n}}\n"
            ),
        )
    }

    /// Commits everything, in a new repository if need be.
    pub fn commit(&self) -> &Self {
        self.sh(
            "{ test -e .git || git init -q; } && git add -A && git commit -qm change --allow-empty",
        )
        .ok();
        self
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env_clear().envs(&self.env).env("PWD", &self.dir);
        command.current_dir(&self.dir).stdin(Stdio::null());
        command
    }

    /// Runs bash code in the project, without direnv.
    pub fn sh(&self, code: &str) -> Run {
        Run::of(self.command("bash").args(["-c", code]))
    }

    /// Runs bash code in a mount namespace of its own, after the commands `mount`.
    pub fn with_mount(&self, mount: &str, code: &str) -> Run {
        let script = format!("set -e; {mount}; cd \"$PWD\"; {code}");
        let unshare =
            "unshare --mount $([ $(id -u) = 0 ] || echo --map-root-user) bash -c \"$SCRIPT\"";
        let run = self.with("SCRIPT", &script).sh(unshare);
        assert!(
            !run.stderr.contains("unshare:") && !run.stderr.contains("mount:"),
            "this test needs mount namespaces: {run:?}"
        );
        run
    }

    /// Runs bash code in the loaded project.
    pub fn exec(&self, code: &str) -> Run {
        Run::of(
            self.command("direnv")
                .args(["exec", ".", "bash", "-c", code]),
        )
    }

    /// Enters the project from a new terminal.
    pub fn load(&self) -> Load {
        self.terminal().hasty_prompt()
    }

    /// A terminal that has not shown a prompt yet.
    pub fn terminal(&self) -> Terminal {
        Terminal::new(self)
    }

    /// Every call of `nix` so far.
    pub fn nix_calls(&self) -> Vec<String> {
        self.read(self.root.join("nix/calls"))
            .lines()
            .map(str::to_owned)
            .collect()
    }

    pub fn evaluations(&self) -> usize {
        self.nix_calls()
            .iter()
            .filter(|call| call.contains("print-dev-env"))
            .count()
    }

    pub fn observed_evaluations(&self) -> usize {
        let calls = self.nix_calls();
        let is_observed = |call: &&String| call.starts_with("eval") && call.contains("observed");
        calls.iter().filter(is_observed).count()
    }

    /// Runs bash code before each evaluation. `real "$@"` is the real Nix; without an `exit`, it runs next.
    pub fn around_evaluation(&self, code: &str) -> &Self {
        self.write(self.root.join("nix/around"), code)
    }

    /// Makes evaluations wait, before they start, until `open_gate`.
    pub fn close_gate(&self) -> &Self {
        let gate = self.root.join("nix/gate");
        let wait = format!("while [ -e {} ]; do sleep 0.02; done", gate.display());
        self.write(gate, "").around_evaluation(&wait)
    }

    pub fn open_gate(&self) {
        fs::remove_file(self.root.join("nix/gate")).unwrap();
    }

    /// The paths that `find` prints for these arguments.
    pub fn find(&self, arguments: &str) -> Vec<PathBuf> {
        self.sh(&format!("find {arguments}"))
            .stdout
            .lines()
            .map(|line| self.dir.join(line))
            .collect()
    }

    pub fn generations(&self) -> usize {
        self.find(".direnv -name manifest.json").len()
    }

    /// Collects garbage in the sandbox's own store.
    pub fn collect_garbage(&self) -> &Self {
        self.sh("nix-store --gc").ok();
        self
    }

    /// The command that updates the one input whose name follows it.
    pub fn update_command(&self) -> String {
        match self.nix_is_at_least(19) || self.is_lix() {
            true => format!("{NIX} flake update"),
            false => format!("{NIX} flake lock --update-input"),
        }
    }

    pub fn is_lix(&self) -> bool {
        self.sh("nix-store --version").ok().contains("Lix")
    }

    /// Whether the Nix under test is at least `2.minor`. Lix counts as the 2.18 that it began from.
    pub fn nix_is_at_least(&self, minor: u32) -> bool {
        if self.is_lix() {
            return minor <= 18;
        }
        let version = self.sh("nix-store --version").ok();
        version.split('.').nth(1).unwrap().parse::<u32>().unwrap() >= minor
    }
}
