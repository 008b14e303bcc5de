//! A generated package set that takes Nix about a second to evaluate.

use crate::sandbox::Sandbox;

/// The files that the shell's evaluation imports.
pub const USED: usize = 800;
/// The files that are only fetched with the rest.
pub const UNUSED: usize = 10_000;

/// The top of the set. Its value is a hash of every used package's derivation, so nothing is built.
const TOP: &str = r#"pkgs:
let
  lib = import ./lib.nix;
  names = builtins.attrNames (builtins.readDir ./used);
  call = name: import (./used + "/${name}") { inherit pkgs lib all; };
  all = builtins.listToAttrs (map (name: { inherit name; value = call name; }) names);
  paths = map (name: builtins.unsafeDiscardStringContext all.${name}.drvPath) names;
in
builtins.hashString "sha256" (toString paths)
"#;

/// Work of the kind that `mkDerivation` does: it merges, filters and prints sets.
const LIB: &str = r#"with builtins; rec {
  merge = foldl' (set: layer: set // mapAttrs (name: value: (set.${name} or [ ]) ++ value) layer) { };
  layer = seed: listToAttrs (genList (n: { name = "option${toString n}"; value = [ (seed * n) ]; }) 36);
  settings = seed: merge (genList (n: layer (seed + n)) 22);
  flag = name: values: "--${name}=${toString (filter (value: value / 7 * 7 == value) values)}";
  flags = seed: toString (attrValues (mapAttrs flag (settings seed)));
}
"#;

fn package(number: usize) -> String {
    let dependency = match number {
        0 => String::new(),
        _ => format!("all.\"{}.nix\"", number / 2),
    };
    let script = "    install -Dm644 \"$source\" \"$out/share/doc/package/README\"\n".repeat(20);
    format!(
        "{{ pkgs, lib, all }}:\npkgs.runCommand \"package{number}-1.0\"\n  \
         {{ inputs = [ {dependency} ]; flags = lib.flags {number}; }}\n  ''\n{script}  ''\n"
    )
}

/// The attribute with which a shell evaluates the set that `as_nixpkgs` has packed.
pub const IN_NIXPKGS: &str = r#"PACKAGES = import "${nixpkgs}/packages" pkgs;"#;

/// Writes the set to the folder `../packages`.
fn write(user: &Sandbox) {
    let set = user.cd("../packages");
    set.write("default.nix", TOP).write("lib.nix", LIB);
    for number in 0..USED {
        set.write(format!("used/{number}.nix"), package(number));
    }
    for number in USED..USED + UNUSED {
        let file = format!("unused/{}/{number}.nix", number / 100);
        set.write(file, package(number));
    }
}

/// Packs the stand-in for nixpkgs with the set in it, so that a flake needs only one input. Returns its URL.
pub fn as_nixpkgs(user: &Sandbox) -> String {
    write(user);
    user.sh("cd ..; cp -R nixpkgs whole; mv packages whole; tar czf whole.tar.gz whole")
        .ok();
    format!("file://{}/whole.tar.gz", user.root.display())
}

/// Packs the set as a tarball. Returns the line that makes it the input `packages` of a flake.
pub fn as_input(user: &Sandbox) -> String {
    write(user);
    user.sh("cd ..; tar czf packages.tar.gz packages").ok();
    let url = format!("file://{}/packages.tar.gz", user.root.display());
    format!("inputs.packages = {{ url = \"{url}\"; flake = false; }};")
}
