# The package without flakes: for `nix-build`, `import` and `pkgs.callPackage`.
{
  pkgs ? import <nixpkgs> { },
  # Named here too, because `callPackage` makes `.override` call this function.
  nix ? pkgs.nix,
}:
pkgs.callPackage ./nix/package.nix { inherit nix; }
