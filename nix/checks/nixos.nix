# Claims about the NixOS module, evaluated beside NixOS's own direnv module.
{ pkgs, nixosDirenv }:
let
  inherit (pkgs) lib;
  inherit (lib) types;
  package = pkgs.runCommand "nixkeep-stand-in" { } "mkdir $out";
  nixDirenv = pkgs.runCommand "the-other-library" { } "mkdir $out";

  evaluate = import ./evaluate.nix {
    inherit pkgs;
    modules = [
      nixosDirenv
      ../../nixos-module
      {
        programs.nixkeep = { inherit package; };
        programs.direnv.nix-direnv.package = lib.mkDefault nixDirenv;
      }
    ];
    stubs = {
      "environment.etc" = types.attrsOf types.anything;
      "environment.systemPackages" = types.listOf types.package;
      "systemd.user.services" = types.attrsOf types.anything;
      "systemd.user.timers" = types.attrsOf types.anything;
    };
  };
  observe = configuration: rec {
    config = evaluate configuration;
    packages = config.environment.systemPackages;
    library = config.environment.etc."direnv/direnvrc".text;
    loadsNixDirenv = lib.hasInfix nixDirenv.name library;
  };

  extended = observe {
    programs.nixkeep.enable = true;
    programs.direnv.direnvrcExtra = "my_own_line";
  };
  units =
    (evaluate {
      programs.nixkeep.enable = true;
      programs.nixkeep.gc.automatic = true;
      programs.nixkeep.gc.olderThan = "2 weeks";
    }).systemd.user;
in
import ./shared-claims.nix { inherit lib observe; }
// {
  "direnvrcExtra runs after the shim" =
    builtins.match ".*${package.name}.*my_own_line.*" extended.library != null;
  "the timer is started" = units.timers.nixkeep-gc.wantedBy == [ "timers.target" ];
  "the service runs gc with one duration" =
    builtins.match ".*/bin/nixkeep'? '?gc'? '?--older-than'? '2 weeks'" units.services.nixkeep-gc.serviceConfig.ExecStart
    != null;
}
