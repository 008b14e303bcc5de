# Evaluates a few modules without the rest of NixOS or home-manager, and returns the configuration.
{
  pkgs,
  lib ? pkgs.lib,
  modules,
  # The types of the options that a check reads and no module here declares, by dotted name.
  stubs,
  specialArgs ? { },
}:
configuration:
let
  declare = name: type: {
    options = lib.setAttrByPath (lib.splitString "." name) (
      lib.mkOption {
        inherit type;
        default = type.emptyValue.value or null;
      }
    );
  };
  # The direnv modules need these, and not every package set has them.
  spares = {
    direnv = pkgs.runCommand "direnv-stand-in" { } "mkdir $out";
    formats.toml = _: { type = lib.types.attrsOf lib.types.anything; };
  };
  base._module = {
    args.pkgs = spares // pkgs;
    # The direnv modules also set options of other shells, which no check reads.
    check = false;
  };
in
(lib.evalModules {
  inherit specialArgs;
  modules = [
    base
    configuration
  ]
  ++ modules
  ++ lib.mapAttrsToList declare stubs;
}).config
