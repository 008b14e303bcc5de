//! The direnv libraries that compete to load a shell.

use std::fs;
use std::path::{Path, PathBuf};

use crate::sandbox::{REPOSITORY, Sandbox};
use crate::timing::timed;

/// Where these two are in the list of contenders.
pub const FLOOR: usize = 0;
pub const NIXKEEP: usize = 1;

pub struct Contender {
    pub name: String,
    /// Whether it says "Renewed cache" on a miss, and only then.
    pub caches: bool,
    /// direnv's configuration folder, with the library in it.
    pub config: PathBuf,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Expected {
    Hit,
    Miss,
}

fn read(file: &Path) -> String {
    fs::read_to_string(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()))
}

impl Contender {
    /// The floor, nixkeep, direnv's own `use`, and the peers. A peer is named after its direnvrc's folder.
    pub fn all(user: &Sandbox, peers: &[PathBuf]) -> Vec<Self> {
        let shim = read(&Path::new(REPOSITORY).join("direnvrc"));
        let mut libraries = vec![
            (
                "floor".into(),
                "use_flake() { :; }; use_nix() { :; }".into(),
            ),
            ("nixkeep".into(), shim),
            ("built-in".into(), String::new()),
        ];
        for file in peers {
            let file = file.canonicalize().unwrap();
            let folder = file.parent().and_then(Path::file_name);
            let name = folder.unwrap_or("peer".as_ref()).to_string_lossy();
            libraries.push((name.into_owned(), read(&file)));
        }

        let mut contenders = vec![];
        for (number, (name, library)) in libraries.into_iter().enumerate() {
            let config = user.root.join(format!("config-{number}"));
            // nix-direnv roots only inputs under /nix/store, and would skip that work here.
            let store = format!("{}/", user.env["NIX_STORE_DIR"]);
            let library = library.replace("/nix/store/", &store);
            user.write(config.join("lib/library.sh"), &library);
            let caches = library.contains("Renewed cache") || library.contains("_nixkeep_use");
            contenders.push(Self {
                name,
                caches,
                config,
            });
        }
        contenders
    }

    /// Times one load, and checks that it was what it is counted as.
    pub fn load(&self, project: &Sandbox, expected: Expected) -> f64 {
        let mut direnv = project.command("direnv");
        direnv.args(["export", "bash"]);
        let (time, output) = timed(|| direnv.output().unwrap());
        let name = &self.name;
        let said = String::from_utf8_lossy(&output.stderr);
        let has_shell = String::from_utf8_lossy(&output.stdout).contains("HOOK_RAN");
        assert_eq!(has_shell, name != "floor", "{name}: {said}");
        assert!(!said.contains("Tracking is wide"), "{name}: {said}");
        if self.caches {
            let is_miss = said.contains("Renewed cache");
            assert_eq!(is_miss, expected == Expected::Miss, "{name}: {said}");
        }
        time
    }
}

/// Prints each contender's whole time, and what it adds to `base`.
pub fn print_table(title: &str, contenders: &[Contender], times: &[f64], base: f64) {
    println!("\n{title}");
    for (number, contender) in contenders.iter().enumerate().skip(NIXKEEP) {
        let time = times[number];
        let added = time - base;
        print!(
            "  {:<12} {time:7.1} ms, adds {added:7.1} ms",
            contender.name
        );
        if number != NIXKEEP && contender.caches {
            let ratio = added / (times[NIXKEEP] - base);
            print!("   nixkeep adds 1/{ratio:.1} of that");
        }
        println!();
    }
}
