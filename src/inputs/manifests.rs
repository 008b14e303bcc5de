//! The files that libraries read from a folder that they are handed. Nix does not log such reads.

use std::ffi::OsStr;

#[rustfmt::skip]
pub const NAMES: &[&str] = &[
    ".go-version", ".node-version", ".nvmrc", ".python-version", ".ruby-version", ".tool-versions", "Cargo.lock",
    "Cargo.toml", "Gemfile", "Gemfile.lock", "Pipfile", "Pipfile.lock", "build.zig.zon", "bun.lock",
    "cabal.project", "cabal.project.freeze", "composer.json", "composer.lock", "deno.json", "deno.lock",
    "deps-lock.json", "deps.json", "devshell.toml", "dune-project", "flake.lock", "gleam.toml", "go.mod", "go.sum",
    "go.work", "gomod2nix.toml", "manifest.toml", "mix.lock", "npm-shrinkwrap.json", "package-lock.json",
    "package.json", "package.yaml", "pdm.lock", "pnpm-lock.yaml", "pnpm-workspace.yaml", "poetry.lock",
    "pubspec.lock", "pubspec.yaml", "pyproject.toml", "requirements.txt", "rust-toolchain", "rust-toolchain.toml",
    "setup.cfg", "shard.lock", "stack.yaml", "stack.yaml.lock", "uv.lock", "uv.toml", "yarn.lock",
];

/// Whether it is a folder of build output or dependencies, whose manifests are not the project's.
pub fn is_foreign_folder(name: &OsStr) -> bool {
    [
        "node_modules",
        "target",
        "dist-newstyle",
        "vendor",
        "_build",
        "result",
    ]
    .iter()
    .any(|folder| name == *folder)
}

pub fn is_manifest(name: &OsStr) -> bool {
    name.to_str().is_some_and(|name| {
        NAMES.contains(&name)
            || name.ends_with(".cabal")
            || name.ends_with(".opam")
            || name.starts_with("requirements") && name.ends_with(".txt")
    })
}

/// Whether this manifest says that subfolders have manifests of their own.
pub fn has_members(name: &OsStr, content: impl FnOnce() -> String) -> bool {
    match name.to_str().unwrap_or_default() {
        "cabal.project" | "go.work" | "pnpm-workspace.yaml" | "stack.yaml" => true,
        "Cargo.toml" | "package.json" | "pyproject.toml" => content().contains("workspace"),
        _ => false,
    }
}
