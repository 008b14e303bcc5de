# The tools for working on nixkeep. Nix is not among them: the tests use the one on PATH.
{ pkgs }:
let
  tools = [
    "cargo"
    "clippy"
    "direnv"
    "fish"
    "git"
    "gnupg"
    "nixfmt"
    "python3"
    "rustc"
    "rustfmt"
    "shellcheck"
    "tmux"
    "zsh"
  ];
in
# The input may follow a package set smaller than nixpkgs.
(pkgs.mkShell or pkgs.stdenv.mkDerivation) {
  name = "nixkeep-dev";
  nativeBuildInputs = map (name: pkgs.${name}) (builtins.filter (name: pkgs ? ${name}) tools);
}
