# The flake's checks. The arguments say where the real direnv modules come from.
{
  pkgs,
  nixpkgs ? pkgs.path or null,
  # nixpkgs pins home-manager's source, which saves the flake a second input.
  homeManager ? pkgs.home-manager.src or null,
  # nixpkgs does not pin this one.
  nixDarwin ? null,
}:
let
  inherit (pkgs) lib;
  nixkeep = pkgs.callPackage ../package.nix { };
  nixosDirenv = "${nixpkgs}/nixos/modules/programs/direnv.nix";
  hasNixosDirenv = nixpkgs != null && builtins.pathExists nixosDirenv;

  # Takes booleans named after what they claim. A false one fails the evaluation, so no build is needed.
  expect =
    name: claims:
    let
      failed = lib.attrNames (lib.filterAttrs (_: holds: !holds) claims);
    in
    pkgs.runCommand "nixkeep-${name}" {
      held =
        if failed == [ ] then
          lib.attrNames claims
        else
          throw "${name}: it is not true that ${lib.concatStringsSep "; nor that " failed}";
    } "touch $out";
in
{
  package = nixkeep;
  package-arguments = expect "package-arguments" (import ./package.nix { inherit pkgs nixkeep; });
  module-options = expect "module-options" (import ./options.nix { inherit pkgs nixkeep; });
}
# A package set other than nixpkgs may come without these modules.
// lib.optionalAttrs hasNixosDirenv {
  nixos-module = expect "nixos-module" (import ./nixos.nix { inherit pkgs nixosDirenv; });
}
// lib.optionalAttrs (nixDarwin != null || hasNixosDirenv) {
  darwin-module = expect "darwin-module" (
    import ./darwin.nix { inherit pkgs nixDarwin nixosDirenv; }
  );
}
// lib.optionalAttrs (homeManager != null) {
  home-manager-module = expect "home-manager-module" (
    import ./home-manager.nix { inherit pkgs homeManager; }
  );
}
