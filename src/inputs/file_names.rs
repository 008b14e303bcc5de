//! Sorts a project's files by their names.

use std::ffi::OsStr;
use std::fs::{self, FileType};
use std::path::Path;

use crate::nix::StorePath;

/// Files that describe a package or pin its dependencies.
#[rustfmt::skip]
pub const MANIFESTS: &[&str] = &[
    ".go-version", ".node-version", ".nvmrc", ".python-version", ".ruby-version", ".tool-versions",
    "CMakeLists.txt", "Cargo.lock", "Cargo.toml", "Gemfile", "Gemfile.lock", "Package.swift", "Pipfile",
    "Pipfile.lock", "Setup.hs", "build.rs", "build.zig", "build.zig.zon", "bun.lock", "cabal.project",
    "cabal.project.freeze", "composer.json", "composer.lock", "deno.json", "deno.lock", "deps-lock.json",
    "deps.json", "devshell.toml", "dune-project", "gleam.toml", "go.mod", "go.sum", "go.work",
    "gomod2nix.toml", "manifest.toml", "mix.exs", "mix.lock", "npm-shrinkwrap.json", "package-lock.json",
    "package.json", "package.yaml", "pdm.lock", "pnpm-lock.yaml", "pnpm-workspace.yaml", "poetry.lock",
    "pubspec.lock", "pubspec.yaml", "pyproject.toml", "requirements.txt", "rust-toolchain",
    "rust-toolchain.toml", "setup.cfg", "setup.py", "shard.lock", "stack.yaml", "stack.yaml.lock",
    "uv.lock", "uv.toml", "yarn.lock",
];

/// The extensions of program code.
#[rustfmt::skip]
pub const CODE: &[&str] = &[
    "c", "cc", "cjs", "clj", "cpp", "cr", "cs", "cxx", "dart", "elm", "erl", "ex", "exs", "fs", "gleam",
    "go", "h", "hh", "hpp", "hs", "ipynb", "java", "jl", "js", "jsx", "kt", "lean", "lua", "m", "mjs",
    "ml", "mli", "nim", "php", "pl", "purs", "py", "pyi", "r", "rb", "rs", "scala", "sh", "svelte",
    "swift", "ts", "tsx", "vue", "zig",
];

/// The extensions of what lies beside the code: prose, styles, pictures and data.
#[rustfmt::skip]
pub const BESIDE_CODE: &[&str] = &[
    "adoc", "css", "csv", "gif", "html", "ico", "jpeg", "jpg", "log", "md", "org", "pdf", "png", "rst",
    "scss", "snap", "sql", "svg", "tex", "txt", "webp",
];

#[rustfmt::skip]
const PROSE_NAMES: &[&str] = &[
    "AUTHORS", "CHANGELOG", "CONTRIBUTING", "COPYING", "LICENSE", "NEWS", "NOTES", "README", "TODO",
];

#[rustfmt::skip]
const GENERATED_FOLDERS: &[&str] = &[
    "__pycache__", "_build", "dist-newstyle", "node_modules", "result", "target",
];

const VERSION_CONTROL_FOLDERS: &[&str] = &[".git", ".hg", ".jj", ".svn"];

/// How the names of editors' swap, lock and backup files end.
#[rustfmt::skip]
const LITTER_ENDINGS: &[&str] = &[
    "~", ".bak", ".swp", ".swo", ".swn", ".swx", ".kate-swp", "___jb_old___", "___jb_tmp___",
];

fn is_among(name: &OsStr, names: &[&str]) -> bool {
    names.iter().any(|known| name == *known)
}

pub fn has_extension(name: &OsStr, extensions: &[&str]) -> bool {
    let extension = Path::new(name).extension();
    extension.is_some_and(|extension| is_among(extension, extensions))
}

pub fn is_manifest(name: &OsStr) -> bool {
    let is_requirements = name.as_encoded_bytes().starts_with(b"requirements");
    is_among(name, MANIFESTS)
        || has_extension(name, &["cabal", "gemspec", "opam"])
        || is_requirements && has_extension(name, &["txt"])
}

/// A manifest that every package of its kind has, unlike a lock file or a pinned version.
pub fn marks_package(name: &OsStr) -> bool {
    let text = name.to_string_lossy();
    let is_pin = text.starts_with('.') || text.contains("lock") || text.contains("toolchain");
    is_manifest(name) && !is_pin && name != "go.sum" && name != "devshell.toml"
}

/// A Nix file, a manifest or any kind of lock file.
pub fn is_nix_or_manifest(name: &OsStr) -> bool {
    has_extension(name, &["nix", "lock", "toml"]) || is_manifest(name) || name == "sources.json"
}

pub fn is_code(name: &OsStr) -> bool {
    has_extension(name, CODE) && !is_manifest(name)
}

/// A file that people add and edit all day: code, or what lies beside it.
pub fn is_source(name: &OsStr) -> bool {
    let looks_so = has_extension(name, CODE) || has_extension(name, BESIDE_CODE);
    looks_so && !is_manifest(name) || is_among(name, PROSE_NAMES)
}

pub fn source_extension(name: &OsStr) -> Option<&str> {
    let extension = Path::new(name).extension()?.to_str();
    extension.filter(|_| is_source(name))
}

/// Whether the entry `name` of `folder` is what an editor, Finder or `nix build` leaves lying around.
pub fn is_litter(folder: &Path, name: &OsStr, kind: FileType) -> bool {
    let text = name.to_string_lossy();
    if kind.is_symlink() && text.starts_with("result") {
        let target = || fs::read_link(folder.join(name)).unwrap_or_default();
        if text == "result"
            || text.starts_with("result-") && StorePath::holding(&target()).is_some()
        {
            return true;
        }
    }
    let is_from_emacs = text.starts_with(".#") || text.starts_with('#') && text.ends_with('#');
    // Vim makes a file named 4913 to see whether it may write to the folder.
    let has_known_name = text == ".DS_Store" || text == "4913";
    let has_known_ending = LITTER_ENDINGS.iter().any(|it| text.ends_with(it));
    !kind.is_dir() && (is_from_emacs || has_known_name || has_known_ending)
}

/// A hidden folder, or one of build output or dependencies. What it holds is not the project's own.
pub fn is_foreign_folder(name: &OsStr) -> bool {
    let is_hidden = name.as_encoded_bytes().starts_with(b".");
    is_hidden || name == "vendor" || is_among(name, GENERATED_FOLDERS)
}

/// A folder that only tools write to: version control's, a build's, or one that is marked as a cache
/// or as a Python environment.
pub fn is_working_folder(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default();
    is_among(name, VERSION_CONTROL_FOLDERS)
        || is_among(name, GENERATED_FOLDERS)
        || folder.join("CACHEDIR.TAG").exists()
        || folder.join("pyvenv.cfg").exists()
}
