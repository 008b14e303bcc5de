# The tools for working on nixkeep. Nix is not among them: the tests use the one on PATH.
{ pkgs }:
let
  tools = [
    "cargo"
    "clippy"
    "direnv"
    "fish"
    "git"
    "nixfmt"
    "rustc"
    "rustfmt"
    "shellcheck"
    "zsh"
  ];
in
pkgs.mkShell {
  # The input may follow a package set smaller than nixpkgs.
  packages = map (name: pkgs.${name}) (builtins.filter (name: pkgs ? ${name}) tools);
}
