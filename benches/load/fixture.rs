//! Projects with a shell as big as a real one.

use std::cell::Cell;
use std::fs;

use crate::contender::Contender;
use crate::sandbox::{NIXKEEP, Sandbox};

const FUNCTIONS: usize = 120;
/// With these, the functions come to 65 KB.
const BLOCKS_PER_FUNCTION: usize = 3;
/// Exported, and as many that are not. Like CC and strictDeps, they are short.
const VARIABLES: usize = 50;
const SHELL: &str = r#"packages = [ pkgs.hello pkgs.jq ]; shellHook = "export HOOK_RAN=1";"#;

pub struct Fixture {
    pub user: Sandbox,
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
        let user = Sandbox::new();
        let settings =
            user.read("../nix/conf/nix.conf") + "experimental-features = nix-command flakes\n";
        user.write("../nix/conf/nix.conf", settings);
        // The wrapper that counts calls would slow each one down.
        fs::remove_file(user.root.join("bin/nix")).unwrap();
        // As long as the linker's own output is in the page cache, it starts more slowly than an installed copy.
        let binary = user.root.join("bin/nixkeep");
        fs::remove_file(&binary).unwrap();
        fs::copy(NIXKEEP, binary).unwrap();
        let setup = user.read("../nixpkgs/stdenv/setup") + &large_setup();
        user.write("../nixpkgs/stdenv/setup", setup);
        Self {
            user,
            projects: Cell::new(0),
        }
    }

    pub fn versions(&self) -> String {
        let echo = "echo \"$(nix --version), direnv $(direnv version), bash $BASH_VERSION\"";
        self.user.sh(echo).ok()
    }

    /// A new git repository with an `.envrc` of one line.
    fn repository(&self, contender: &Contender, line: &str) -> Sandbox {
        let number = self.projects.get();
        self.projects.set(number + 1);
        let project = self.user.cd(format!("../project{number}"));
        let project = project.with("DIRENV_CONFIG", contender.config.to_str().unwrap());
        project.write(".gitignore", ".direnv\n").envrc(line);
        project
    }

    pub fn nix_project(&self, contender: &Contender) -> Sandbox {
        let project = self.repository(contender, "use nix");
        project.shell_nix(SHELL).commit();
        project
    }

    pub fn hook_project(&self, contender: &Contender, hook: &str) -> Sandbox {
        let project = self.repository(contender, "use nix");
        let attrs = format!("HOOK_RAN = 1; shellHook = ''{hook}'';");
        project.shell_nix(&attrs).commit();
        project
    }

    fn locked_flake(&self, contender: &Contender, inputs: &str, attrs: &str) -> Sandbox {
        let project = self.repository(contender, "use flake");
        project.flake_with_inputs(inputs, &format!("{SHELL} {attrs}"));
        project.commit().sh("nix flake lock").ok();
        project.commit();
        project
    }

    /// Makes `count` small flakes. Returns their lines for a flake.nix, and an attribute that uses each.
    fn small_inputs(&self, count: usize) -> (String, String) {
        let mut inputs = String::new();
        let mut uses = String::new();
        for number in 1..=count {
            let folder = self.user.root.join(format!("input{number}"));
            let flake = format!("{{ outputs = _: {{ v = {number}; }}; }}");
            self.user.write(folder.join("flake.nix"), flake);
            inputs += &format!("inputs.i{number}.url = \"path:{}\";\n", folder.display());
            uses += &format!("inputs.i{number}.v ");
        }
        (inputs, format!("USED = [ {uses}];"))
    }

    /// A flake with `count` inputs, nixpkgs among them, whose shell uses each.
    pub fn flake_project(&self, contender: &Contender, count: usize, attrs: &str) -> Sandbox {
        let (inputs, uses) = self.small_inputs(count - 1);
        self.locked_flake(contender, &inputs, &format!("{uses} {attrs}"))
    }

    /// A flake with `count` inputs, whose shell evaluates the package set that the line `packages` names.
    pub fn large_project(&self, contender: &Contender, count: usize, packages: &str) -> Sandbox {
        let (inputs, uses) = self.small_inputs(count - 2);
        let attrs = format!("{uses} PACKAGES = import inputs.packages pkgs;");
        self.locked_flake(contender, &(inputs + packages), &attrs)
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
